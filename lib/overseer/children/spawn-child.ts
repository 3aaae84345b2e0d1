import { closeSync, fchownSync } from 'node:fs';
import type { Socket } from 'node:net';
import { ORDERS_FD, REPORTS_FD } from '../../child/channel';
import type { Assignment } from '../../common/messages';
import type { Installation } from '../../common/succession-record';
import { native } from '../../addon';
import type { Identity } from '../host/accounts';
import { spawnIfRoom } from '../host/spawn';
import { ChildHandle, type HandleEvents } from './child-handle';
import { invocationOf } from './invocation';

export interface Launch extends HandleEvents {
  title: string;
  identity: Identity;
  installation: Installation;
  /** `pass` takes one of the overseer's descriptors, and gives its number in the child. */
  assign(pass: (fd: number) => number): Assignment;
  /** The child gets these as its standard streams, and its output is then not logged. */
  stdio?: number[] | undefined;
  onOutput(fd: number, name: 'stdout' | 'stderr', pid: number): void;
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
  const { path, args, cwd, env } = invocationOf(
    assignment,
    launch.installation,
    launch.identity.env,
  );
  // A title can be no longer than the arguments that it overwrites, and `process.argv0` must still
  // lead to Node. More slashes at the start of its path make the room.
  const lacking = Buffer.byteLength(launch.title) - Buffer.byteLength([path, ...args].join(' '));
  return spawnIfRoom(path, args, {
    argv0: '/'.repeat(Math.max(0, lacking)) + path,
    cwd,
    env,
    // The child gets its own process group, so a terminal's Ctrl-C reaches only the overseer.
    detached: true,
    stdio: [...(launch.stdio ?? (['ignore', ...output] as const)), 'pipe', 'pipe', ...passed],
    uid,
    gid,
  });
}

/** Never throws: a child that cannot be started has pid 0, and exits. */
export function spawnChild(launch: Launch): ChildHandle {
  const failed = (error: Error): void =>
    launch.onExit({
      ending: `could not be started: ${error.message}`,
      isClean: false,
      status: 126,
    });
  const pipes: { read: number; write: number }[] = [];
  const passed: number[] = [];
  let assignment, child;
  try {
    assignment = launch.assign((fd) => REPORTS_FD + passed.push(fd));
    // A program that never joins the pool must not inherit what is the pool's.
    if (assignment.settings.program?.isForeign) passed.length = 0;
    while (pipes.length < 2 && !launch.stdio) pipes.push(outputPipe(launch.identity));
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
    return new ChildHandle(0, launch);
  }

  const { pid } = child;
  pipes.forEach(({ read }, i) => launch.onOutput(read, i === 0 ? 'stdout' : 'stderr', pid));
  const [orders, reports] = [child.stdio[ORDERS_FD], child.stdio[REPORTS_FD]] as [Socket, Socket];
  const handle = new ChildHandle(pid, launch, orders, reports);
  child.on('exit', (code, signal) => handle.noteExit(code, signal));
  const fds = passed.map((_, i) => REPORTS_FD + 1 + i);
  if (!assignment.settings.program?.isForeign)
    handle.send({ assignment, title: launch.title, fds });
  return handle;
}
