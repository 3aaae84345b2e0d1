import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { askControl } from '../../dist/overseer/control/client.js';
import { runCli, startPool, tempDir } from '../support/pool.mjs';

/** The text of an expression for a server whose every reply is `body`, itself an expression. */
export const serverOf = (body) =>
  `require('node:http').createServer((req, res) => res.end(String(${body})))`;

export function writeFiles(dir, files) {
  for (const [name, text] of Object.entries(files)) {
    const path = join(dir, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, typeof text === 'string' ? text : JSON.stringify(text));
    if (String(text).startsWith('#!')) chmodSync(path, 0o755);
  }
  return dir;
}

const CLEAN_ENV = { PORT: undefined, NODE_APP_INSTANCE: undefined };

/** Starts a pool with a control socket among `files`. With no `program`, the first file is APP. */
export async function startFiles(t, files, { args = [], env, ...options } = {}) {
  const dir = writeFiles(options.dir ?? tempDir(t), files);
  const pool = await startPool(t, {
    dir,
    app: Object.keys(files)[0],
    args: ['--control', 'control.sock', ...args],
    env: { ...CLEAN_ENV, ...env },
    ...options,
  });
  return {
    ...pool,
    text: async (path = '/') => (await pool.request(path)).text,
    write: (more) => writeFiles(dir, more),
    reload: () => askControl(join(dir, 'control.sock'), 'reload'),
  };
}

/** Runs the command among `files`, to its end. */
export const runAmong = (t, files, args, env) =>
  runCli(args, { cwd: writeFiles(tempDir(t), files), env: { ...CLEAN_ENV, ...env } });
