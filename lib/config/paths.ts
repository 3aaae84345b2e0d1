import { realpathSync } from 'node:fs';
import { isAbsolute, posix, resolve } from 'node:path';
import { UsageError } from '../common/errors';

function realOrGiven(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}

/** Returns the working directory as the shell names it, so that a `current` symlink stays one. */
export function workingDirectory(): string {
  let real: string;
  try {
    real = process.cwd();
  } catch {
    throw new UsageError('the working directory no longer exists');
  }
  const { PWD } = process.env;
  return PWD && isAbsolute(PWD) && realOrGiven(PWD) === real ? resolve(PWD) : real;
}

/**
 * Resolves `path` and keeps the symlinks in `base`. A path with `..` starts from the real directory
 * instead, as it would for the kernel.
 */
export function resolvePath(base: string, path: string): string {
  // Windows would add a drive to a path that is meant for the server.
  if (path.startsWith('/')) return posix.resolve(path);
  return resolve(path.split('/').includes('..') ? realOrGiven(base) : base, path);
}
