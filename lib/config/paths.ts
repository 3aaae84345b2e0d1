import { realpathSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { UsageError } from '../common/errors';

function realOrGiven(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}

/** The working directory as the shell names it, so that a `current` symlink in it stays one. */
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

/** Keeps the symlinks of `base`, unless `path` climbs out of it: the kernel's `..` follows them. */
export function resolvePath(base: string, path: string): string {
  return resolve(path.split('/').includes('..') ? realOrGiven(base) : base, path);
}
