// The pool has more connections than one process has descriptors.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { assertNoDescriptorLeak, descriptorsOf } from '../support/processes.mjs';
import { leaveFree, limitDescriptors, postOnEach, startLimited } from './support.mjs';

const descriptors = 256;

fullTest('an ondemand pool keeps the workers that its idle connections need', async (t) => {
  const args = ['--pm=ondemand', '--idle-timeout=100ms', '--workers=2'];
  const pool = await startLimited(t, args, { descriptors });
  const wires = await pool.keep(280);
  await pool.waitForLog(/does not shrink.* file descriptors.* connections=\d+ limit=256/);
  assert.equal((await pool.request('/open')).status, 200);
  assert.deepEqual(await postOnEach(wires), { 200: 280 });

  for (const { socket } of wires.splice(50)) socket.destroy();
  await pool.whenWorkers(0);
  assert.deepEqual(await postOnEach(wires), { 200: 50 });
  assert.doesNotMatch(pool.log(), / error /);
});

test('a lone worker leaves the app some descriptors, and closes idle connections for new ones', async (t) => {
  const pool = await startLimited(t, [], { descriptors });
  const wires = await pool.keep(320);
  const [{ pid }] = (await pool.status()).workers;
  assert.ok(descriptorsOf(pid).length <= descriptors - 60);
  assert.equal((await pool.request('/open')).status, 200);
  await pool.waitForLog(/closed an idle connection.* file descriptors/);
  assert.deepEqual(await postOnEach(wires.slice(-100)), { 200: 100 });
});

fullTest('an overseer that is out of descriptors says so, and leaks none', async (t) => {
  const pool = await startLimited(t, [], { descriptors });
  await pool.waitUntil(async () => (await pool.status()).auxiliaries[0]?.state === 'serving');
  await assertNoDescriptorLeak([pool.pid], async () => {
    for (let free = 0; free < 16; free++) {
      await leaveFree(pool.pid, free, pool.asUser);
      await assert.rejects(pool.reload(), /out of file descriptors|too many open files/i);
    }
  });
  await limitDescriptors(pool.pid, descriptors, pool.asUser);
  await pool.reload();
});
