import { realpathSync, type Stats, statSync } from 'node:fs';
import { basename, delimiter, dirname, join, resolve } from 'node:path';
import { readStart } from '../../common/app-paths';
import { UsageError } from '../../common/errors';
import { NoSuchFile, NotNode } from './refusals';

/** A program's first line, or all of a package manager's shell wrapper, fits in this. */
const HEAD_BYTES = 8192;
const INTERPRETER = /^#!\s*(?:\S*\/env\s+(?:-S\s*)?)?(?:\S*\/)?(\S+)(.*)/;
/** pnpm installs a shell script in place of npm's symlink. */
const WRAPPED_SCRIPT = /^\s*exec node\s.*?"\$basedir\/([^"]+)" "\$@"/m;
const WRAPPED_NODE_PATH = /^\s*export NODE_PATH="([^"$]+)"/m;

export interface Script {
  path: string;
  /** Its first line gives these to its interpreter. */
  interpreter: string[];
  env: Record<string, string>;
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

export const isFile = (path: string): boolean => statOf(path)?.isFile() ?? false;

/** Node also runs a directory, and a script named without its `.js`. */
const nodeCanFind = (path: string): boolean => statOf(path) !== undefined || isFile(`${path}.js`);

/** Lists where npm looks for a package's programs, the nearest first. */
export function binDirectories(directory: string): string[] {
  const here = join(directory, 'node_modules/.bin');
  const above = dirname(directory) === directory ? [] : binDirectories(dirname(directory));
  return statOf(here) ? [here, ...above] : above;
}

function headOf(path: string): string {
  try {
    return isFile(path) ? String(readStart(path, HEAD_BYTES)) : '';
  } catch (error) {
    throw new UsageError(`cannot read ${path}: ${(error as Error).message}`);
  }
}

/** Resolves the symlinks that pick a release. One in .bin stays, as programs go by its name. */
function pinned(path: string): string {
  const inPlace = join(realpathSync.native(dirname(path)), basename(path));
  return basename(dirname(path)) === '.bin' || !statOf(path) ? inPlace : realpathSync.native(path);
}

/** Finds the script that `node NAME` would run. */
export function scriptAt(name: string, directory: string): string {
  const path = resolve(directory, name);
  if (!nodeCanFind(path)) throw new NoSuchFile(`cannot find the script ${path}: no such file`);
  return pinned(path);
}

export function directoryAt(name: string, directory: string): string {
  const path = resolve(directory, name);
  if (!statOf(path)?.isDirectory()) throw new NoSuchFile(`cannot find the directory ${path}`);
  return realpathSync.native(path);
}

function locate(name: string, directory: string, searchPath: string): string {
  const local = resolve(directory, name);
  if (name.includes('/') || isFile(local)) return scriptAt(name, directory);
  const within = (places: string[]) =>
    places.map((place) => resolve(directory, place, name)).find(isFile);
  const found =
    within(binDirectories(directory)) ??
    (nodeCanFind(local) ? local : within(searchPath.split(delimiter)));
  if (found) return pinned(found);
  throw new NoSuchFile(`cannot find ${name} in ${directory}, in node_modules/.bin or on PATH`);
}

/** Finds a script, or a Node program in node_modules/.bin or on PATH. */
export function findScript(name: string, directory: string, searchPath: string): Script {
  const path = locate(name, directory, searchPath);
  const head = headOf(path);
  const [, wrapped] = (head.startsWith('#!/bin/sh') && WRAPPED_SCRIPT.exec(head)) || [];
  if (!wrapped) return scriptWith(head, path);
  const [, NODE_PATH] = WRAPPED_NODE_PATH.exec(head) ?? [];
  const script = scriptAt(wrapped, dirname(path));
  return { ...scriptWith(headOf(script), script), env: NODE_PATH ? { NODE_PATH } : {} };
}

function scriptWith(head: string, path: string): Script {
  const [, interpreter = 'node', flags = ''] = INTERPRETER.exec(head) ?? [];
  if (head.startsWith('\x7fELF') || !/^(?:node|nodejs|tsx)$/.test(interpreter)) {
    throw new NotNode(`${path} is not a Node program; give the command that it runs in the end`);
  }
  return { path, interpreter: [interpreter, ...(flags.match(/\S+/g) ?? [])], env: {} };
}
