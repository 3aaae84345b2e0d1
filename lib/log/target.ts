import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { isatty } from 'node:tty';

const { O_APPEND, O_CREAT, O_NOCTTY, O_NONBLOCK, O_WRONLY } = constants;
const WRITE_WITHOUT_WAITING = O_WRONLY | O_APPEND | O_NONBLOCK | O_NOCTTY;

export const STANDARD_ERROR = '/dev/stderr';
const STANDARD_STREAMS = new Map<string, 1 | 2>([
  ['/dev/stdout', 1],
  [STANDARD_ERROR, 2],
]);

/** An open log, on which a write fails with EAGAIN where it would have waited for a reader. */
export interface Target {
  path: string;
  fd: number;
  /** The same for two targets that lead to one file or pipe. */
  identity: string;
  close(): void;
}

function describe(path: string, fd: number, owned: boolean): Target {
  const { dev, ino } = fstatSync(fd, { bigint: true });
  return { path, fd, identity: `${dev}:${ino}`, close: () => (owned ? closeSync(fd) : undefined) };
}

function openStandardStream(path: string, fd: 1 | 2): Target {
  if (isatty(fd) || fstatSync(fd).isFIFO()) {
    try {
      // Opened afresh, so that the shell and others who share it keep their blocking mode.
      return describe(path, openSync(`/proc/self/fd/${fd}`, WRITE_WITHOUT_WAITING), true);
    } catch {
      // Another user's, or with no reader: the inherited descriptor will do.
    }
  }
  // Node makes a pipe or socket non-blocking when its stream is first asked for.
  void (fd === 1 ? process.stdout : process.stderr);
  return describe(path, fd, false);
}

export function openTarget(path: string): Target {
  const standard = STANDARD_STREAMS.get(path);
  if (standard) return openStandardStream(path, standard);
  return describe(path, openSync(path, WRITE_WITHOUT_WAITING | O_CREAT, 0o640), true);
}
