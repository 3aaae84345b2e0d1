import { once } from 'node:events';
import { closeSync, constants, existsSync, openSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { PlainError } from '../../common/errors';
import { isInUnitDirectory } from './names';
import type { ArgumentsOf, ControlCommand, ControlReply, ResultOf } from './protocol';

/** Only `status` has a time-out, since a reload or a stop takes as long as the app does. */
const STATUS_TIMEOUT_MS = 10_000;

/** Node has no name for this flag of open(2). */
const O_PATH = 0o10000000;

const CLOSED = 'it closed with no answer; it has ended, or is out of file descriptors';

const CAUSES: Record<string, string> = {
  EPIPE: CLOSED,
  ECONNRESET: CLOSED,
  ENOENT: 'there is no such socket; is the pool running, with --control?',
  ECONNREFUSED: 'the pool is not running',
  EACCES:
    'permission denied; only the user who started the pool, or its --control-owner, may use it',
};

/** The pool has heard the command, and answers that it has failed. */
export class CommandError extends PlainError {}

/** Says that the pool's bladefcgi lacks a command or an option. */
export const tooOldFor = (feature: string): string =>
  `the pool runs an older bladefcgi, which has no ${feature}; upgrade it with bladefcgi reload`;

/** Gives the first line, or all that came if there is none, and leaves the rest in the socket. */
function firstLine(socket: Socket): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const finish = (): void => resolve(Buffer.concat(chunks).toString());
    const hear = (chunk: Buffer): void => {
      const end = chunk.indexOf('\n') + 1;
      chunks.push(chunk.subarray(0, end || undefined));
      if (end === 0) return;
      socket.off('data', hear).pause().unshift(chunk.subarray(end));
      finish();
    };
    socket.on('data', hear).on('error', reject).on('end', finish).resume();
  });
}

/** A unit's user owns its socket's directory, and could swap in a link to another pool's socket. */
function connectTo(path: string): Socket {
  if (!isInUnitDirectory(path) || !existsSync(path)) return connect({ path });
  const fd = openSync(path, O_PATH | constants.O_NOFOLLOW);
  return connect({ path: `/proc/self/fd/${fd}` }).once('close', () => closeSync(fd));
}

/**
 * Resolves once the overseer has carried the command out. Throws a PlainError. `converse` is given
 * the socket after the command has been sent, and before anything has been read.
 */
export async function openControl<Command extends ControlCommand>(
  path: string,
  command: Command,
  args?: ArgumentsOf<Command>,
  converse?: (socket: Socket) => void,
): Promise<{ result: ResultOf<Command>; rest: Socket }> {
  let reply: ControlReply<Command>;
  const socket = connectTo(path).pause();
  try {
    if (command === 'status') {
      socket.setTimeout(STATUS_TIMEOUT_MS, () => socket.destroy(new Error('it does not answer')));
    }
    await once(socket, 'connect');
    socket.write(args ? `${command} ${JSON.stringify(args)}\n` : `${command}\n`);
    converse?.(socket);
    const answer = await firstLine(socket);
    if (!/^\{"(result|error)":.*\n$/s.test(answer)) {
      throw new Error(answer ? 'it is not a control socket' : CLOSED);
    }
    reply = JSON.parse(answer);
  } catch (error) {
    socket.destroy();
    const { code = '', message } = error as NodeJS.ErrnoException;
    const cause = CAUSES[code] ?? message;
    throw new PlainError(`cannot reach the pool at ${path}: ${cause}`, { cause: error });
  }
  if ('result' in reply) return { result: reply.result, rest: socket };
  socket.destroy();
  if (reply.error.startsWith('unknown command;')) throw new PlainError(tooOldFor(`"${command}"`));
  throw new CommandError(reply.error);
}

export async function askControl<Command extends ControlCommand>(
  path: string,
  command: Command,
  args?: ArgumentsOf<Command>,
): Promise<ResultOf<Command>> {
  const { result, rest } = await openControl(path, command, args);
  rest.destroy();
  return result;
}
