import { spawn } from 'node:child_process';
import { closeSync, fchownSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { ORDERS_FD, REPORTS_FD } from '../../child/channel';
import { readLines } from '../../common/lines';
import type { Assignment, ChildMessage, FirstOrder, OverseerMessage } from '../../common/messages';
import { native } from '../../addon';
import type { Identity } from '../host/accounts';
import { invocationOf } from './invocation';
import { parseMessage } from './parse-message';

/**
 * A dead child's channel is read for this long at most. A process that inherited it before it was
 * close-on-exec could keep it open for ever.
 */
const READ_AFTER_EXIT_MS = 500;

export interface Launch {
  title: string;
  identity: Identity;
  /** `pass` takes one of the overseer's descriptors, and gives its number in the child. */
  assign(pass: (fd: number) => number): Assignment;
  onOutput(stream: Readable, name: 'stdout' | 'stderr', pid: number): void;
  onMessage(message: ChildMessage): void;
  /**
   * Runs after the child's last message. `ending` completes a sentence that starts with its name.
   */
  onExit(ending: string, clean: boolean): void;
}

export interface ChildHandle {
  pid: number;
  send(message: OverseerMessage): void;
  /** Signals the child together with the processes that it started. */
  kill(signal: NodeJS.Signals): void;
}

/** Makes a real pipe, as an app cannot open /dev/stdout on the socket that Node would give it. */
function outputPipe({ uid }: Identity): { read: number; write: number } {
  const pipe = native.createPipe();
  try {
    if (uid !== undefined) fchownSync(pipe.write, uid, -1);
  } catch {
    // Without CAP_CHOWN the pipe still works, but the app cannot reopen it as /dev/stdout.
  }
  return pipe;
}

function start(launch: Launch, assignment: Assignment, output: number[], passed: number[]) {
  const { uid, gid } = launch.identity;
  const { args, cwd, env } = invocationOf(assignment, launch.identity.env);
  return spawn(process.execPath, args, {
    // A title can be no longer than the arguments that it overwrites.
    argv0: launch.title,
    cwd,
    env,
    // The child gets its own process group, so a terminal's Ctrl-C reaches only the overseer.
    detached: true,
    stdio: ['ignore', ...output, 'pipe', 'pipe', ...passed],
    uid,
    gid,
  });
}

/** Never throws: a child that cannot be started has pid 0, and exits. */
export function spawnChild(launch: Launch): ChildHandle {
  const failed = (error: Error): void =>
    launch.onExit(`could not be started: ${error.message}`, false);
  const unstarted = { pid: 0, send() {}, kill() {} };
  const pipes: { read: number; write: number }[] = [];
  const passed: number[] = [];
  let assignment, child;
  try {
    assignment = launch.assign((fd) => REPORTS_FD + passed.push(fd));
    while (pipes.length < 2) pipes.push(outputPipe(launch.identity));
    const output = pipes.map(({ write }) => write);
    // From libuv 1.53, a spawn makes each descriptor that it passes blocking, for every process
    // that has it. So the shared ones travel inside a socket, whose copies reserve their numbers.
    const parcel = native.packDescriptors(passed);
    try {
      const places = passed.map(() => parcel);
      child = start(launch, assignment, output, places).on('error', failed);
    } finally {
      closeSync(parcel);
    }
  } catch (error) {
    setImmediate(failed, error as Error);
  }
  for (const { write } of pipes) closeSync(write);
  if (!assignment || !child?.pid) {
    for (const { read } of pipes) closeSync(read);
    return unstarted;
  }

  const { pid } = child;
  pipes.forEach(({ read }, i) => {
    const stream = new Socket({ fd: read, readable: true, writable: false });
    launch.onOutput(stream, i === 0 ? 'stdout' : 'stderr', pid);
  });

  const [orders, reports] = [child.stdio[ORDERS_FD], child.stdio[REPORTS_FD]] as [Socket, Socket];
  for (const stream of [orders, reports]) stream.on('error', () => {});
  readLines(reports, (line) => {
    const message = parseMessage(line);
    if (message) launch.onMessage(message);
  });

  let reaped = false;
  let stopReading: NodeJS.Timeout;
  const kill: ChildHandle['kill'] = (signal) => {
    try {
      // Once the child has been reaped, its pid may come to belong to another process.
      if (!reaped) process.kill(-pid, signal);
    } catch {
      // Nothing is left of its group.
    }
  };
  child.on('exit', () => {
    // What the child spawned ends with it, unless that was detached into a group of its own.
    kill('SIGKILL');
    reaped = true;
    orders.destroy();
    stopReading = setTimeout(() => reports.destroy(), READ_AFTER_EXIT_MS);
  });
  child.on('close', (code, signal) => {
    clearTimeout(stopReading);
    launch.onExit(signal ? `was killed by ${signal}` : `exited with status ${code}`, code === 0);
  });

  const send = (order: FirstOrder | OverseerMessage): void =>
    void orders.write(`${JSON.stringify(order)}\n`);
  const fds = passed.map((_, i) => REPORTS_FD + 1 + i);
  send({ assignment, title: launch.title, fds });
  return { pid, send, kill };
}
