import { closeSync, constants, fstatSync, lstatSync, openSync } from 'node:fs';
import { readlinkSync, statfsSync } from 'node:fs';
import { dirname, isAbsolute } from 'node:path';
import { isatty } from 'node:tty';
import { exposureOf, openEntry } from '../common/app-paths';

const { O_APPEND, O_CREAT, O_NOCTTY, O_NONBLOCK, O_WRONLY } = constants;
const WRITE_WITHOUT_WAITING = O_WRONLY | O_APPEND | O_NONBLOCK | O_NOCTTY;
const MAX_LINKS = 40;
const PROC_SUPER_MAGIC = 0x9fa0;

export const STANDARD_ERROR = '/dev/stderr';
const STANDARD_STREAMS = new Map<string, 1 | 2>([
  ['/dev/stdout', 1],
  [STANDARD_ERROR, 2],
]);

/** A target is an open log. A write to it fails with EAGAIN rather than wait for a reader. */
export interface Target {
  path: string;
  fd: number;
  /** Two targets that lead to one file or pipe have the same identity. */
  identity: string;
  /** This is false for an inherited standard stream, which stays open. */
  owned: boolean;
  close(): void;
}

export function targetAt(path: string, fd: number, owned: boolean): Target {
  const { dev, ino } = fstatSync(fd, { bigint: true });
  const close = (): void => (owned ? closeSync(fd) : undefined);
  return { path, fd, identity: `${dev}:${ino}`, owned, close };
}

function openStandardStream(path: string, fd: 1 | 2): Target {
  if (isatty(fd) || fstatSync(fd).isFIFO()) {
    try {
      // It is opened afresh, so that the shell and others who share it keep their blocking mode.
      return targetAt(path, openSync(`/proc/self/fd/${fd}`, WRITE_WITHOUT_WAITING), true);
    } catch {
      // It belongs to another user or has no reader, so the inherited descriptor must do.
    }
  }
  // Node makes a pipe or socket non-blocking when its stream is first asked for.
  void (fd === 1 ? process.stdout : process.stderr);
  return targetAt(path, fd, false);
}

const openFile = (path: string, open: typeof openEntry = openSync): number =>
  open(path, WRITE_WITHOUT_WAITING | O_CREAT, 0o640);

/**
 * Follows only symlinks that root owns. Whoever can write to the log's directory could otherwise
 * have root append to any file.
 */
function openThroughRootsLinks(given: string): number {
  let path = given;
  for (let links = 0; links < MAX_LINKS; links++) {
    const link = lstatSync(path, { bigint: true, throwIfNoEntry: false });
    if (!link?.isSymbolicLink()) return openFile(path, openEntry);
    if (link.uid !== 0n) throw new Error(`${path} is a symbolic link that root does not own`);
    if (exposureOf(dirname(path))) {
      throw new Error(`${path} is a symbolic link, in a directory that --user can change`);
    }
    // The text of a link such as /proc/1/fd/1 need not be a path.
    if (statfsSync(dirname(path)).type === PROC_SUPER_MAGIC) return openFile(path);

    const text = readlinkSync(path);
    const after = lstatSync(path, { bigint: true });
    // The text may be that of a link that was put in its place meanwhile.
    if (after.ino !== link.ino || after.ctimeNs !== link.ctimeNs) continue;
    path = isAbsolute(text) ? text : `${dirname(path)}/${text}`;
  }
  throw new Error(`${given} leads through too many symbolic links`);
}

export function openTarget(path: string): Target {
  const standard = STANDARD_STREAMS.get(path);
  if (standard) return openStandardStream(path, standard);
  const fd = process.geteuid?.() === 0 ? openThroughRootsLinks(path) : openFile(path);
  return targetAt(path, fd, true);
}
