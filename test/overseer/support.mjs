import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { askControl } from '../../dist/overseer/control/client.js';
import { startPool, tempDir } from '../support/pool.mjs';

/**
 * An app that answers with its version and pid. `/hold` waits until the file `release` exists, and
 * `/spin` for ever; `/retire`, `/exit` and `/throw` end the worker in those ways.
 */
export const appSource = (version = 'v1', prelude = '') => `
  import { existsSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  ${prelude}
  export default async ({ PATH_INFO: path, blade }) => {
    if (path === '/hold') {
      console.log('holding');
      while (!existsSync('release')) await sleep(5);
    }
    if (path === '/spin') for (;;);
    if (path === '/retire') blade.retire();
    if (path === '/exit') process.exit(3);
    if (path === '/throw') await new Promise(() => Promise.reject(new Error('nobody caught this')));
    return [200, {}, JSON.stringify({ version: '${version}', pid: process.pid })];
  };`;

/** For `appSource`'s prelude: the module does not finish loading until the file `go` exists. */
export const GATE = `console.log('at the gate'); while (!existsSync('go')) await sleep(5);`;

export function appDirectory(t, source = appSource()) {
  const dir = tempDir(t);
  writeFileSync(join(dir, 'app.mjs'), source);
  return dir;
}

export const readIfThere = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : '');

/** `startPool` with `appSource`, a control socket, and shorthands for both. */
export async function startApp(t, { args = [], source = appSource(), ...options } = {}) {
  const withControl = ['--control', 'control.sock', ...args];
  const pool = await startPool(t, { source, args: withControl, ...options });
  const control = join(pool.dir, 'control.sock');
  const ask = async (path = '/') => (await pool.request(path)).json();
  const write = (name, text = '') => writeFileSync(join(pool.dir, name), text);
  const status = () => askControl(control, 'status');
  return {
    ...pool,
    control,
    ask,
    write,
    status,
    deploy: (...parts) => write('app.mjs', appSource(...parts)),
    reload: () => askControl(control, 'reload'),
    /** Resolves once a request is in flight. `reply` is its answer, or its error. */
    async hold() {
      const from = pool.log().length;
      const reply = ask('/hold').catch((error) => error);
      await pool.waitForLog(/holding/, { from });
      return { reply };
    },
    /** Resolves once the pool has exactly this many workers, all serving. */
    waitForWorkers: (count) =>
      pool.waitUntil(async () => {
        const { workers } = await status();
        return workers.length === count && workers.every(({ state }) => state === 'serving');
      }, `${count} workers`),
  };
}

export const countOf = (text, pattern) => text.split(pattern).length - 1;
