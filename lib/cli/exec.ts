// This is the caller's side of `exec`. lib/overseer/exec.ts has the other, and tells how they talk.
import { closeSync } from 'node:fs';
import type { Socket } from 'node:net';
import type { Command } from 'commander';
import { PlainError, UsageError } from '../common/errors';
import { handleOf } from '../common/node-internals';
import { openControl } from '../overseer/control/client';
import { type ExecLine, FORWARDED_SIGNALS, MAX_LINE_BYTES } from '../overseer/control/protocol';
import { addPoolChoice, controlPath } from './find-pool';

const STANDARD_STREAMS = [0, 1, 2];

/** This loads late, so that the help needs no addon. */
const loadAddon = () => require('../addon') as typeof import('../addon');

const lineOf = (line: ExecLine): string => `${JSON.stringify(line)}\n`;

/** Gives the overseer our standard streams and the words, and from then on our signals. */
function start(socket: Socket, request: string): void {
  const { native } = loadAddon();
  // Node would drop the descriptor, so the socket is read here before Node has begun to.
  const handle = handleOf(socket);
  const { fd: queue, note = '' } = (handle && native.receiveDescriptor(handle.fd, true)) ?? {};
  // With no descriptor, that was the start of a refusal.
  if (queue === undefined) return socket.unshift(note);
  const isSent = STANDARD_STREAMS.every((fd) => native.sendDescriptor(queue, fd, '-'));
  closeSync(queue);
  if (!isSent) throw new PlainError('it did not take the standard streams');

  for (const signal of FORWARDED_SIGNALS) {
    process.on(signal, () => socket.writable && socket.write(lineOf({ signal })));
  }
  // Ctrl-Z would stop only this process, and leave the program and the shell to share the keys.
  process.on('SIGTSTP', () => {});
  socket.write(request);
}

async function runProgram(command: Command): Promise<void> {
  const dashes = process.argv.indexOf('--');
  const words = dashes < 0 ? [] : process.argv.slice(dashes + 1);
  const names = command.args.slice(0, command.args.length - words.length);
  if (words.length === 0 || names.length > 1) {
    throw new UsageError('give the program after "--", as in: bladefcgi exec shop -- node');
  }
  const request = lineOf({ words, term: process.env.TERM });
  if (Buffer.byteLength(request) > MAX_LINE_BYTES) {
    throw new UsageError(`the arguments are longer than ${MAX_LINE_BYTES / 1024} kB`);
  }
  // A failure to load must come before the pool is asked.
  loadAddon();
  const path = controlPath(command, names[0]);
  const { result, rest } = await openControl(path, 'exec', undefined, (socket) =>
    start(socket, request),
  );
  rest.destroy();
  // As it exits, Node puts back the terminal's modes, which a killed program cannot.
  process.exitCode = result.status;
}

export const exec = (command: Command) =>
  addPoolChoice(command)
    .usage('[OPTION]... [NAME] -- PROGRAM [ARG]...')
    .allowExcessArguments()
    .action(() => runProgram(command));
