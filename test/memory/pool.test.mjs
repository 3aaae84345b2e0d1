import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { askControl } from '../../dist/overseer/control/client.js';
import { startApp } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { startPool, tempDir } from '../support/pool.mjs';

fullTest("the budget's heap flags are not among those that an app passes on", async (t) => {
  const source = 'export default () => [200, {}, JSON.stringify(process.execArgv)]';
  const pool = await startPool(t, {
    source,
    args: ['--memory-budget=1G', '--node-arg=--no-warnings'],
  });
  assert.deepEqual((await pool.request('/')).json(), ['--no-warnings']);
});

fullTest("a heap flag in Node's own env file does not lose in silence", async (t) => {
  const file = join(tempDir(t), 'node.env');
  writeFileSync(file, 'NODE_OPTIONS=--max_old_space_size=300\n');
  const pool = await startPool(t, {
    source: 'export default () => [204, {}]',
    args: ['--memory-budget=1G', `--node-arg=--env-file=${file}`],
  });
  await pool.waitForLog(/--memory-budget overrides --max-old-space-size/);
  assert.doesNotMatch(pool.log(), /semi-space/);
});

fullTest('a reload is refused if it needs more room than the scaled pool leaves', async (t) => {
  const dir = tempDir(t);
  writeFileSync(join(dir, 'pool.toml'), '');
  const pool = await startApp(t, { dir, args: ['--config=pool.toml'] });
  await askControl(pool.control, 'scale', { count: 3 });
  pool.write('pool.toml', 'memory-budget = "400M"');
  await assert.rejects(pool.reload(), /400M can hold 2 workers; for 3/);
});
