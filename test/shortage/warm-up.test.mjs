import assert from 'node:assert/strict';
import { startApp } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';

fullTest('a warm-up ends when the worker that served meanwhile dies', async (t) => {
  const source = `let asked = 0;
    export default ({ PATH_INFO: path, blade }) => {
      if (path === '/retire') blade.retire();
      if (path === '/exit') process.exit(3);
      if (path === '/r' && ++asked === 2) console.log('warming');
      return [200, {}, String(process.pid)];
    };`;
  const args = ['--ready-path=/r', '--warm-up=10m', '--boot-timeout=0'];
  const pool = await startApp(t, { source, args });
  await pool.ask('/retire');
  const [, warming] = await pool.waitForLog(/\[(\d+)\]: warming/);
  await assert.rejects(pool.ask('/exit'));
  assert.equal(await pool.ask(), Number(warming));
});
