import assert from 'node:assert/strict';
import { fullTest } from '../support/extent.mjs';
import { startPool } from '../support/pool.mjs';

fullTest("the budget's heap flags are not among those that an app passes on", async (t) => {
  const source = 'export default () => [200, {}, JSON.stringify(process.execArgv)]';
  const pool = await startPool(t, {
    source,
    args: ['--memory-budget=1G', '--node-arg=--no-warnings'],
  });
  assert.deepEqual((await pool.request('/')).json(), ['--no-warnings']);
});
