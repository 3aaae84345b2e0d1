import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { PlainError } from '../../common/errors';
import type { ControlCommand, ControlReply, ControlResults } from './protocol';

/** Only `status` has a time-out, since a reload or a stop takes as long as the app does. */
const STATUS_TIMEOUT_MS = 10_000;

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such socket; is the pool running, with --control?',
  ECONNREFUSED: 'the pool is not running',
  EACCES: 'permission denied; only the user who started the pool may use it',
};

/** Resolves once the overseer has carried the command out. Throws a PlainError. */
export async function askControl<Command extends ControlCommand>(
  path: string,
  command: Command,
): Promise<ControlResults[Command]> {
  let reply: ControlReply<Command>;
  try {
    const socket = connect({ path });
    if (command === 'status') {
      socket.setTimeout(STATUS_TIMEOUT_MS, () => socket.destroy(new Error('it does not answer')));
    }
    socket.write(`${command}\n`);
    const answer = await text(socket);
    if (!/^\{"(result|error)":.*\n$/s.test(answer)) {
      throw new Error(answer ? 'it is not a control socket' : 'it closed with no answer');
    }
    reply = JSON.parse(answer);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new PlainError(`cannot reach the pool at ${path}: ${CAUSES[code] ?? message}`);
  }
  if ('error' in reply) throw new PlainError(reply.error);
  return reply.result;
}
