import assert from 'node:assert/strict';
import { fullTest } from '../support/extent.mjs';
import { startLimited } from './support.mjs';

fullTest('a profile or a snapshot that a reload meets is taken once', async (t) => {
  const pool = await startLimited(t, ['--workers=2', '--request-timeout=60s']);
  const pidsOf = (list) => list.map(({ pid }) => pid);
  const serving = async () => (await pool.whenWorkers(2), pidsOf((await pool.status()).workers));

  for (const reload of [pool.reload, pool.upgrade]) {
    const old = await serving();
    const profile = pool.send('profile', { duration: 50_000 });
    await pool.status();
    await reload();
    const { files, failures } = await profile;
    assert.deepEqual([pidsOf(files), failures], [old, []]);
  }

  // The snapshot waits for this request, and the worker stays for it too.
  await serving();
  const held = pool.request('/hold?held');
  const pid = await pool.whenHeld('held');
  const worker = (await pool.status()).workers.find((each) => each.pid === pid).index;
  const heap = pool.send('heap', { worker });
  await pool.status();
  await pool.upgrade();
  pool.touch('held');
  assert.deepEqual(pidsOf((await heap).files), [pid]);
  assert.equal((await held).status, 200);
});
