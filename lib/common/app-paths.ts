// A root overseer must not be tricked through a path that the app's user can change, so it uses such
// a path with that user's rights. Any other path cannot change between its check and its use.
import { closeSync, constants, fstatSync, lstatSync, openSync, readlinkSync } from 'node:fs';
import { readSync, realpathSync, type Stats } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { type Step, stepsTo } from './path-steps';

const { O_DIRECTORY, O_NOCTTY, O_NOFOLLOW, O_NONBLOCK, O_RDONLY } = constants;
const O_PATH = 0o10000000;
const READ_WITHOUT_WAITING = O_RDONLY | O_NONBLOCK | O_NOCTTY;
const STICKY = 0o1000;
const MAX_FILE_BYTES = 1024 * 1024;

/** This is the `--user` of a pool whose overseer is root. */
export interface AppUser {
  uid: number;
  gid: number;
  /** Says whether the user may write to a file or directory that is another's. */
  mayWrite(path: string, stats: Stats): boolean;
  withRights<T>(work: () => T): T;
}

/** With `serve()`, one process may run several pools, and must distrust the user of each. */
const users = new Map<number, AppUser>();
let acting: AppUser | undefined;

export const distrust = (user: AppUser): void => void users.set(user.uid, user);

export const actingUser = (): AppUser | undefined => acting;

/** Runs `work`, which must be synchronous, with that user's rights to files. */
export function asUser<T>(user: AppUser | undefined, work: () => T): T {
  if (!user || acting) return work();
  acting = user;
  try {
    return user.withRights(work);
  } catch (error) {
    const refusal = error as NodeJS.ErrnoException;
    if (refusal.code === 'EACCES') refusal.message += ', with the rights of --user';
    throw error;
  } finally {
    acting = undefined;
  }
}

const canWrite = (user: AppUser, path: string, stats: Stats): boolean =>
  stats.uid === user.uid || user.mayWrite(path, stats);

function canReplace(user: AppUser, { path, stats, parent }: Step): boolean {
  if (!canWrite(user, dirname(path), parent)) return false;
  if (!(parent.mode & STICKY) || parent.uid === user.uid || !stats) return true;
  // In a directory such as /tmp, the user can still have made a hard link to another's file.
  return stats.uid === user.uid || (!stats.isDirectory() && stats.nlink > 1);
}

/** The user can write to `place`, and so change what a path leads to, or what that holds. */
export interface Exposure {
  user: AppUser;
  place: string;
  step: Step;
}

/** Finds the first of `steps` that an app's user can change. */
export function exposureIn(steps: Iterable<Step>): Exposure | undefined {
  for (const step of users.size > 0 ? steps : []) {
    const { path, stats, rest } = step;
    const isEnd = stats && rest.length === 0 && !stats.isSymbolicLink();
    for (const user of users.values()) {
      if (canReplace(user, step)) return { user, place: dirname(path), step };
      if (isEnd && canWrite(user, path, stats)) return { user, place: path, step };
    }
  }
  return undefined;
}

export const exposureOf = (path: string): Exposure | undefined => exposureIn(stepsTo(path));

/** Runs `work` with the rights of the user who can change `path`, if there is one. */
export const asChangerOf = <T>(path: string, work: () => T): T =>
  asUser(acting ?? exposureOf(path)?.user, work);

/** This uses libc's realpath, since Node's loops for ever on some links that hold `..`. */
export const realPath = (path: string): string =>
  asChangerOf(path, () => realpathSync.native(path));

const procPathOf = (fd: number): string => `/proc/self/fd/${fd}`;

/** Opens what exists already, with the rights of the user who can change its path. */
function openExisting(path: string, flags: number): number {
  return asChangerOf(path, () => {
    if (!acting) return openSync(path, flags);
    // Whatever its rights, a process can reach its own memory, files and directory through /proc.
    const real = realpathSync.native(path);
    if (real.startsWith('/proc/')) throw new Error('it leads into /proc');
    const fd = openSync(real, flags);
    if (readlinkSync(procPathOf(fd)) === real) return fd;
    closeSync(fd);
    throw new Error('it was replaced while it was being opened');
  });
}

/** Reads at most `length` bytes of a regular file. It never waits for a writer or a lease. */
export function readStart(path: string, length: number): Buffer {
  const fd = openExisting(path, READ_WITHOUT_WAITING);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw new Error('it is not a regular file');
    const bytes = Buffer.alloc(Math.min(length, stats.size));
    return bytes.subarray(0, readSync(fd, bytes));
  } finally {
    closeSync(fd);
  }
}

export function readSmallFile(path: string): Buffer {
  const bytes = readStart(path, MAX_FILE_BYTES + 1);
  if (bytes.length > MAX_FILE_BYTES) throw new Error('it is over 1 MB');
  return bytes;
}

/** Says whether every app's user could open `path` without root's help. */
export function isOpenToApps(path: string): boolean {
  try {
    for (const user of users.values()) {
      closeSync(asUser(user, () => openExisting(path, READ_WITHOUT_WAITING)));
    }
    return true;
  } catch {
    return false;
  }
}

/**
 * Returns the `cwd` to give a spawn in this turn of the loop. The child enters it while still root,
 * so a directory that the user can change is opened here with the user's rights, and named by fd.
 */
export function entranceTo(directory: string): string {
  if (!exposureOf(directory)) return directory;
  const fd = openExisting(directory, O_PATH | O_DIRECTORY);
  queueMicrotask(() => closeSync(fd));
  // /proc/self will not do, as the child renumbers its descriptors before it changes directory.
  return `/proc/${readlinkSync('/proc/self')}/fd/${fd}`;
}

/**
 * Lets `work` make, open or remove `path` as root, under a name whose directory cannot be swapped.
 * It throws if the user has redirected `path`, by a link, into a directory that is not the user's.
 */
export function atEntry<T>(path: string, work: (name: string) => T): T {
  const exposure = exposureOf(dirname(path));
  if (!exposure || !canReplace(exposure.user, exposure.step)) return work(path);
  const { user, place, step } = exposure;
  const fd = openSync(dirname(path), O_PATH | O_DIRECTORY);
  try {
    const [real, stats] = [readlinkSync(procPathOf(fd)), fstatSync(fd)];
    const isUsers =
      stats.uid === user.uid || (!(stats.mode & STICKY) && user.mayWrite(real, stats));
    if (!isUsers && real !== join(step.path, ...step.rest)) {
      throw new Error(
        `a link under ${place}, which --user can change, leads to a directory that is not that user's`,
      );
    }
    return work(`${procPathOf(fd)}/${basename(path)}`);
  } catch (error) {
    if (error instanceof Error)
      error.message = error.message.replace(procPathOf(fd), dirname(path));
    throw error;
  } finally {
    closeSync(fd);
  }
}

/** Opens a file for root to write, and neither follows a link at `path` itself nor waits. */
export function openEntry(path: string, flags: number, mode: number): number {
  return atEntry(path, (name) => {
    const fd = openSync(name, flags | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY, mode);
    if (!exposureOf(dirname(path))) return fd;
    // The user may have removed a hard link since the open, so the name must still lead to this file.
    const named = lstatSync(name, { bigint: true, throwIfNoEntry: false });
    if (named?.nlink === 1n && named.ino === fstatSync(fd, { bigint: true }).ino) return fd;
    closeSync(fd);
    throw new Error(`${path} is a hard link, in a directory that --user can change`);
  });
}
