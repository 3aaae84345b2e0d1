import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startPool, waitFor } from '../support/pool.mjs';
import { openWire } from '../support/wire.mjs';

const app = new URL('fixtures/app.mjs', import.meta.url);

/** A pool of fixtures/app.mjs, with the means to open connections and to steer held requests. */
export async function startApp(t, args = [], options = {}) {
  const pool = await startPool(t, { app, args, ...options });
  return {
    ...pool,
    open: (scope = t) => openWire(scope, pool.socket),
    state: async () => (await pool.request('/state')).json(),
    /** Resolves with the pid of the worker that has the request. */
    whenHeld: (name) => waitFor(() => Number(readFileSync(join(pool.dir, `${name}.held`), 'utf8'))),
    /** What /note and /work have written down, in order. */
    notes: () =>
      readFileSync(join(pool.dir, 'notes'), { encoding: 'utf8', flag: 'a+' })
        .split('\n')
        .slice(0, -1),
    release: (name) => writeFileSync(join(pool.dir, name), ''),
  };
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));

export const pidOn = async (wire) => (await wire.ask('/pid')).json();
