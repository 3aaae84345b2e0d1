import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tempDir } from './cleanup.mjs';
import { childrenOf, runProgram, startProcess } from './processes.mjs';
import { fastcgi } from './requests.mjs';

export { createScope, defer, tempDir } from './cleanup.mjs';
export { findProgram, needs, needsRoot } from './programs.mjs';
export { waitFor } from './wait.mjs';

export const BIN = fileURLToPath(new URL('../../bin/bladefcgi.js', import.meta.url));

/** Runs `bladefcgi ARGS` to its end: `{ code, signal, stdout, stderr }`. */
export const runCli = (args, options) => runProgram(process.execPath, [BIN, ...args], options);

/** Starts `bladefcgi ARGS` with nothing added, and does not wait for it. */
export const startCli = (t, args, options) =>
  startProcess(t, process.execPath, [BIN, ...args], { stopSignal: 'SIGINT', ...options });

/**
 * Starts a pool on a UNIX socket in a new directory, which is also its working directory, and
 * waits until it is ready. It has one worker unless `args` say otherwise. The result is
 * `startProcess`'s, plus `dir`, `socket`, `args`, `request`, `children` and `workers`.
 *
 * - `app`: a path or file URL; or `source`: the text of an ES module.
 * - `program`: the words after `bladefcgi run --`, in place of either.
 * - `args`: a list, or a function from the directory to one.
 * - `ready: false` does not wait. Other options go to `startProcess`.
 */
export async function startPool(t, options) {
  const {
    app,
    source,
    program,
    args = [],
    dir = tempDir(t),
    ready = true,
    ...processOptions
  } = options;
  const appPath = app instanceof URL ? fileURLToPath(app) : (app ?? join(dir, 'app.mjs'));
  if (source !== undefined) writeFileSync(appPath, source);

  const socket = join(dir, 'app.sock');
  const given = (typeof args === 'function' ? args(dir) : args).map(String);
  const workers = given.some((arg) => /^(-n|--workers)/.test(arg)) ? [] : ['--workers', '1'];
  const flags = ['--listen', socket, ...workers, ...given];
  const allArgs = program ? ['run', ...flags, '--', ...program] : [...flags, appPath];
  const started = startCli(t, allArgs, { cwd: dir, ...processOptions });

  const pool = {
    ...started,
    dir,
    socket,
    args: allArgs,
    request: (uri, requestOptions) => fastcgi(socket, uri, requestOptions),
    /** TERM unless told otherwise. Resolves with `{ code, signal }`. */
    stop: (signal = 'SIGTERM') => started.stop(signal),
    /** `{ pid, title }` of each live child, or of each worker. */
    children: () => childrenOf(started.pid),
    workers: () => childrenOf(started.pid).filter(({ title }) => /: worker \d+/.test(title)),
  };
  if (ready) await pool.waitForLog(/\bready\b/);
  return pool;
}
