// @ts-check
// What every script needs: where things are, and how to run a program.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** @param {string[]} parts */
export const inRoot = (...parts) => join(root, ...parts);

/** The program of a development dependency. @param {string} name */
export const tool = (name) => inRoot('node_modules/.bin', name);

/**
 * The path of a program, or undefined. It also looks where Debian keeps servers, which a user's PATH
 * lacks. An absolute name is any file, such as a server's module.
 * @param {string} name
 */
export function findProgram(name) {
  const directories = [
    ...(process.env.PATH ?? '').split(delimiter),
    '/usr/sbin',
    '/usr/local/sbin',
  ];
  return (isAbsolute(name) ? [name] : directories.map((dir) => join(dir, name))).find(existsSync);
}

/**
 * Paths from the root of the files below a directory, without installed packages.
 * @param {string} directory
 * @returns {string[]}
 */
export function filesUnder(directory) {
  if (!existsSync(inRoot(directory))) return [];
  return readdirSync(inRoot(directory), { withFileTypes: true })
    .filter(({ name }) => name !== 'node_modules' && !name.startsWith('.'))
    .flatMap((entry) => {
      const path = join(directory, entry.name);
      return entry.isDirectory() ? filesUnder(path) : [path];
    })
    .toSorted();
}

/**
 * Runs a program in the root, and throws if it fails. Its output goes to standard error, so that
 * the caller's own (that of `npm pack --json`, say) stays clean.
 * @param {string} program
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function run(program, args, options) {
  const result = spawnSync(program, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
  if (result.error) throw new Error(`cannot run ${program}: ${result.error.message}`);
  if (result.status !== 0) throw new Error(`${program} failed (${result.signal ?? result.status})`);
  return String(result.stdout ?? '');
}

/** Like `run`, but returns what the program printed. @type {typeof run} */
export const capture = (program, args, options) =>
  run(program, args, { stdio: ['ignore', 'pipe', 2], maxBuffer: 2 ** 28, ...options });

/**
 * Runs a command once for each item, which stands for `{}` in it, on every core.
 * @param {string[]} items
 * @param {string[]} command
 */
export function runForEach(items, command) {
  const input = items.join('\n');
  run('xargs', [`-P${availableParallelism()}`, '-I{}', ...command], {
    input,
    stdio: ['pipe', 2, 2],
  });
}
