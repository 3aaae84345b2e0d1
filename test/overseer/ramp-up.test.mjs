import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { serving, started } from './machine.mjs';
import { startApp } from './support.mjs';

const ramping = (more) =>
  started({ rampUp: 4, ...more })
    .reload()
    .settle();

test('under --ramp-up the old workers leave one by one, and the reload ends with the last', () => {
  const machine = ramping().wait(1999);
  assert.deepEqual(machine.picture(), [...serving(1), ...serving(2)].sort());
  assert.deepEqual(machine.wait(2000).picture(), ['worker 1 #1 serving', ...serving(2)].sort());
  assert.deepEqual(machine.outcomes(), ['1 succeeded']);
  assert.deepEqual(machine.wait(1).picture(), serving(2));
  assert.deepEqual(machine.outcomes(), ['1 succeeded', '2 succeeded']);
});

test('a probation covers the ramp, and lasts its whole time after it', () => {
  const crashed = ramping({ probation: 3 }).wait(2500).crash('worker 0 #2').settle();
  assert.deepEqual(crashed.picture(), serving(1));
  const passed = ramping({ probation: 3 }).wait(6999);
  assert.deepEqual(passed.outcomes(), ['1 succeeded']);
  assert.equal(passed.wait(1).outcomes().at(-1), '2 succeeded');
});

test('neither the next reload nor a rollback waits for a ramp', () => {
  assert.deepEqual(ramping().send({ type: 'reload' }).settle().picture(), serving(2));
  const machine = started({ rampUp: 4 }).reload({ app: 'b.js' }).settle();
  assert.deepEqual(machine.send({ type: 'go-back' }).settle().picture(), serving(3));
});

fullTest('during a ramp both releases answer, and after it only the new one', async (t) => {
  const pool = await startApp(t, { args: ['--ramp-up=10m'] });
  pool.deploy('v2');
  const reloaded = pool.reload();
  for (const wanted of ['v2', 'v1'])
    await pool.waitUntil(async () => (await pool.ask()).version === wanted);
  pool.signal('HUP');
  await reloaded;
  for (let sent = 0; sent < 40; sent++) assert.equal((await pool.ask()).version, 'v2');
});
