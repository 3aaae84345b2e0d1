import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { join, newSegment, spawnMember } from './support.mjs';

const mustNotRun = () => assert.fail('it ran twice');

/** What the runner, a waiter and a late comer each get from `once`. */
async function outcomesOf(fn) {
  const segment = newSegment();
  const call = (job) => join(segment).blade.once('job', job);
  const early = await Promise.allSettled([call(() => nextTurn().then(fn)), call(mustNotRun)]);
  return [...early, ...(await Promise.allSettled([call(mustNotRun)]))];
}

test('everyone gets a structured clone of the result, however large', async () => {
  const rich = { map: new Map([[1n, new Date(0)]]), bytes: randomBytes(32 << 20) };
  for (const value of [undefined, rich]) {
    for (const outcome of await outcomesOf(() => value)) {
      assert.deepEqual(outcome, { status: 'fulfilled', value });
    }
  }
});

test('everyone gets what was thrown', async () => {
  const error = Object.assign(new RangeError('no table'), { code: 'E42', retry() {} });
  for (const { reason } of await outcomesOf(() => Promise.reject(error))) {
    assert.ok(reason instanceof RangeError);
    assert.deepEqual([reason.code, reason.stack], ['E42', error.stack]);
  }
  for (const outcome of await outcomesOf(() => Promise.reject(undefined))) {
    assert.deepEqual(outcome, { status: 'rejected', reason: undefined });
  }
  const [, waiter] = await outcomesOf(() => Promise.reject({ why: 'odd', fn() {} }));
  assert.match(waiter.reason.message, /why: 'odd'/);
});

test('a result that cannot be cloned is an error for everyone', async () => {
  for (const { reason } of await outcomesOf(() => ({ query() {} }))) {
    assert.match(reason.message, /once\('job'\) cannot be sent to other processes: .*query/);
  }
});

test('each generation runs it anew', async () => {
  const segment = newSegment();
  const results = [];
  for (const generation of [1, 2, 1, 2]) {
    results.push(await join(segment, { generation }).blade.once('job', () => results.length));
  }
  assert.deepEqual(results, [0, 1, 0, 1]);
});

test('one waiter takes over from a killed runner', async (t) => {
  const segment = newSegment();
  const runner = spawnMember(t, segment);
  await runner.run((blade) => void blade.once('job', () => new Promise(() => {})));
  let runs = 0;
  const waiting = [1, 2].map(() => join(segment).blade.once('job', () => ++runs));
  assert.equal(runs, 0);
  await runner.kill();
  assert.deepEqual(await Promise.all(waiting), [1, 1]);
});
