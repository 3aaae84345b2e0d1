// @ts-check
import { connect } from 'node:net';
import { startProcess } from '../../test/support/processes.mjs';

/** @import { Context } from './types.js' */

/** A peer or a tool that is not installed. Its rows are left out. */
export class Missing extends Error {
  /** @param {string} what @param {string} packages Debian's. */
  constructor(what, packages) {
    super(`${what} is not installed: apt-get install ${packages}`);
  }
}

/** @param {string} socket @returns {Promise<boolean>} */
export const accepts = (socket) =>
  new Promise((resolve) => {
    const connection = connect(socket, () => (connection.destroy(), resolve(true)));
    connection.on('error', () => resolve(false));
  });

/**
 * Starts a program that is stopped, with its children, when the scenario ends.
 * @param {Context} context
 * @param {string[]} command
 * @param {Record<string, string>} [env]
 * @param {string} [cwd]
 */
export function launch({ scope }, [program, ...args], env, cwd) {
  const options = { cwd, stopSignal: 'SIGTERM', env: { NODE_ENV: 'production', ...env } };
  const started = startProcess(scope, program, args, options);
  return { ...started, pid: Number(started.pid) };
}

/**
 * Starts each in turn, leaving out with a note those that are not installed.
 * @template T
 * @param {Context} context
 * @param {((context: Context) => Promise<T>)[]} starters
 */
export async function startAll(context, starters) {
  const started = [];
  for (const start of starters) {
    try {
      started.push(await start(context));
    } catch (error) {
      if (!(error instanceof Missing)) throw error;
      context.notes.add(error.message);
    }
  }
  return started;
}
