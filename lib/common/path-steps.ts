import { lstatSync, readlinkSync, type Stats } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';

const MAX_LINKS = 40;

/** A step is one entry of a directory that the kernel meets as it follows a path. */
export interface Step {
  /** The directories in this path are real, but its last name may be a symlink. */
  path: string;
  /** This is undefined for an entry that does not exist, which is then the last step. */
  stats: Stats | undefined;
  /** These describe the directory that holds it. */
  parent: Stats;
  /** These names are still to be followed. */
  rest: string[];
}

export function stepAt(path: string, parent: Stats, rest: string[] = []): Step {
  try {
    return { path, stats: lstatSync(path), parent, rest };
  } catch {
    return { path, stats: undefined, parent, rest };
  }
}

const namesIn = (path: string): string[] => path.split('/').filter((name) => name && name !== '.');

/** Follows a path from `/`. It reads a symlink only once the caller has accepted that step. */
export function* stepsTo(path: string): Generator<Step> {
  let rest = namesIn(isAbsolute(path) ? path : `${process.cwd()}/${path}`);
  for (let at = '/', links = 0; rest.length > 0 && links <= MAX_LINKS;) {
    const [name = '', ...after] = rest;
    rest = after;
    if (name === '..') {
      at = dirname(at);
      continue;
    }
    const step = stepAt(join(at, name), lstatSync(at), rest);
    yield step;
    if (!step.stats) return;
    if (step.stats.isSymbolicLink()) {
      const text = readlinkSync(step.path);
      [at, rest] = [isAbsolute(text) ? '/' : at, [...namesIn(text), ...rest]];
      links++;
    } else at = step.path;
  }
}
