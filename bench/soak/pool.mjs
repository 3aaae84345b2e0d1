import { fileURLToPath } from 'node:url';
import { startPool } from '../../test/support/pool.mjs';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

/** V8 enlarges its young generation as it sees fit, by over 100 MB, which would look like a leak. */
export const SMALL_YOUNG_GENERATION = '--node-arg=--max-semi-space-size=4';

export const startSoakPool = (scope, ...args) =>
  startPool(scope, { app: here('app.mjs'), args: ['--loader', here('loader.mjs'), ...args] });
