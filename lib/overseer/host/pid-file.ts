import { closeSync, constants, fstatSync, ftruncateSync, lstatSync } from 'node:fs';
import { readSync, unlinkSync, writeSync } from 'node:fs';
import { atEntry, openEntry } from '../../common/app-paths';
import { UsageError } from '../../common/errors';
import { native } from '../../addon';

const { O_CREAT, O_RDWR } = constants;
const LONGEST_TEXT = 32;

function isAt(fd: number, path: string): boolean {
  const named = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  const open = fstatSync(fd, { bigint: true });
  return named?.ino === open.ino && named.dev === open.dev;
}

function openLocked(path: string): number {
  for (;;) {
    const fd = openEntry(path, O_RDWR | O_CREAT, 0o644);
    try {
      if (!fstatSync(fd).isFile()) throw new Error('it is not a regular file');
      const bytes = Buffer.alloc(LONGEST_TEXT + 1);
      const length = readSync(fd, bytes);
      const text = bytes.toString('latin1', 0, length).trim();
      if (length > LONGEST_TEXT || !/^\d*$/.test(text)) {
        throw new Error('it holds something other than a pid');
      }
      if (!native.tryLock(fd)) throw new Error(`another pool is running, with pid ${text}`);
      // A pool that was just leaving may have removed the file that we opened.
      if (isAt(fd, path)) return fd;
    } catch (error) {
      closeSync(fd);
      throw error;
    }
    closeSync(fd);
  }
}

/**
 * Writes our pid, and returns the file's descriptor. The file is locked for as long as its writer
 * lives, so a stale one is known as such even if its number has been reused.
 */
export function openPidFile(path: string): number {
  try {
    const fd = openLocked(path);
    ftruncateSync(fd);
    writeSync(fd, `${process.pid}\n`, 0);
    return fd;
  } catch (error) {
    throw new UsageError(`cannot use the pid file ${path}: ${(error as Error).message}`);
  }
}

export function removePidFile(path: string, fd: number): void {
  try {
    if (isAt(fd, path)) atEntry(path, (name) => isAt(fd, name) && unlinkSync(name));
  } finally {
    closeSync(fd);
  }
}
