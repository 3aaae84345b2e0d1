import { fileURLToPath } from 'node:url';
import { startPool } from '../../test/support/pool.mjs';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

export const startSoakPool = (scope, ...args) =>
  startPool(scope, { app: here('app.mjs'), args: ['--loader', here('loader.mjs'), ...args] });
