// These are the paths that this process was started by, with the symlinks that a deploy may switch.
import { existsSync, realpathSync } from 'node:fs';
import { delimiter, join, relative, resolve } from 'node:path';
import { workingDirectory } from '../../config/paths';

export const OWN_ROOT = resolve(__dirname, '../../..');

export const binOf = (root: string): string => join(root, 'bin/bladefcgi.js');

const leadsTo = (path: string, target: string): boolean =>
  existsSync(path) && realpathSync.native(path) === target;

/** Puts back the symlinks by which the shell came to the working directory. */
function asTyped(path: string): string {
  const within = relative(process.cwd(), path);
  return within.startsWith('../') ? resolve(path) : join(workingDirectory(), within);
}

export function binPath(): string {
  const [own, script = own] = [binOf(OWN_ROOT), process.argv[1]];
  return asTyped(leadsTo(script, own) ? script : own);
}

export function nodePath(): string {
  const { argv0, execPath, env } = process;
  const places = argv0.includes('/') ? [''] : (env.PATH ?? '').split(delimiter);
  const path = places.map((place) => resolve(place, argv0)).find((at) => leadsTo(at, execPath));
  // fnm makes such a link for each shell, and it ends with the shell.
  return asTyped(path && !path.includes('/fnm_multishells/') ? path : execPath);
}
