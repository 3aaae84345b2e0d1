// A child must join the pool before any preload of the app's runs, so ours is put in front of them.
// The child then removes every trace of it, or the app's own children would join the pool too.
import { join } from 'node:path';

/** This variable holds the flag that was added. */
const ADDED = 'BLADEFCGI_PRELOAD';

interface Command {
  args: string[];
  env: NodeJS.ProcessEnv;
}

/**
 * Node runs the preloads in NODE_OPTIONS before those in its arguments, so ours goes there. But an
 * unset NODE_OPTIONS is left unset, or an `--env-file` could not set it.
 */
export function withPreload<C extends Command>(command: C, dist: string): C {
  const { args, env } = command;
  const path = join(dist, 'child/preload.js');
  if (!env.NODE_OPTIONS) {
    const flag = `--require=${path}`;
    return { ...command, args: [flag, ...args], env: { ...env, [ADDED]: flag } };
  }
  const flag = `--require "${path.replace(/["\\]/g, '\\$&')}" `;
  return { ...command, env: { ...env, NODE_OPTIONS: flag + env.NODE_OPTIONS, [ADDED]: flag } };
}

/** Undoes `withPreload`. Returns false in the app's threads, which inherit only the preload. */
export function removePreload(): boolean {
  const { env, execArgv } = process;
  const flag = env[ADDED];
  if (!flag) return false;
  delete env[ADDED];
  if (execArgv[0] === flag) execArgv.shift();
  else env.NODE_OPTIONS = env.NODE_OPTIONS?.replace(flag, '');
  if (execArgv.at(-1) === '--') execArgv.pop();
  return true;
}
