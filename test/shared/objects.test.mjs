import assert from 'node:assert/strict';
import { test } from 'node:test';
import { join, newSegment, spawnMember } from './support.mjs';

const [MIN, MAX] = [-(2n ** 63n), 2n ** 63n - 1n];

test('an atomic is exact over all 64 bits', () => {
  const atomic = join(newSegment()).blade.newAtomicInt64('a', MAX - 1n);
  assert.deepEqual([atomic.incr(), atomic.incr(), atomic.load()], [MAX - 1n, MAX, MIN]);
  assert.equal(atomic.store(-Number.MAX_SAFE_INTEGER), 1n - 2n ** 53n);
  assert.equal(atomic.fetchAdd(-2), 1n - 2n ** 53n);
  assert.equal(atomic.compareExchange(-(2n ** 53n), 1), -1n - 2n ** 53n);
  assert.equal(atomic.compareExchange(-1n - 2n ** 53n, 7), -1n - 2n ** 53n);
  for (const bad of [1.5, NaN, 2 ** 53, MAX + 1n, MIN - 1n, '1', null, undefined]) {
    assert.throws(() => atomic.fetchAdd(bad), /must be a safe integer or a bigint/);
    assert.throws(() => atomic.compareExchange(7, bad), /must be a safe integer or a bigint/);
  }
  assert.equal(atomic.load(), 7n);
});

test('processes that race to create and change atomics lose nothing', async (t) => {
  const segment = newSegment();
  const work = (blade) => {
    const atomics = Array.from({ length: 500 }, (_, i) => blade.newAtomicInt64(`a${i}`, i));
    for (let round = 0; round < 200; round++) for (const atomic of atomics) atomic.incr();
  };
  const members = [1, 2, 3].map(() => spawnMember(t, segment));
  await Promise.all(members.map((member) => member.run(() => {})));
  await Promise.all(members.map((member) => member.run(work)));
  const expected = Array.from({ length: 500 }, (_, i) => ({
    name: `a${i}`,
    value: BigInt(i + 600),
  }));
  assert.deepEqual(segment.atomics(), expected);
});

test('4,096 objects with the longest names fit, and the next is refused by name', () => {
  const segment = newSegment();
  const { blade } = join(segment);
  const nameOf = (i) => String(i).padStart(200, 'x');
  for (let i = 0; i < 4096; i++) blade[i % 2 ? 'newSemaphore' : 'newAtomicInt64'](nameOf(i), i);
  assert.throws(
    () => blade.newSemaphore('extra', 1),
    /'extra'.*at most 4096 semaphores and atomics/,
  );
  assert.equal(join(segment).blade.newSemaphore(nameOf(4095), 0).value(), 4095);
  assert.deepEqual([segment.semaphores().length, segment.atomics().length], [2048, 2048]);
});

test('a name is used once for each kind, and only until the app has loaded', () => {
  const { blade, seal } = join(newSegment());
  const creators = [
    (name) => blade.newSemaphore(name, 1),
    (name) => blade.newCounter(name),
    (name) => blade.newCache(name),
    (name) => blade.newChannel(name),
    (name) => blade.once(name, () => {}),
    (name) => blade.requestAuxiliaryProcess(name, () => {}),
  ];
  for (const create of creators) {
    create('x');
    assert.throws(() => create('x'), /name 'x' twice/);
    for (const bad of ['', 'a\nb', 'a\0', '\ud800', 'é'.repeat(101), 7, undefined]) {
      assert.throws(() => create(bad), /a name must be/);
    }
  }
  assert.throws(() => blade.newAtomicInt64('x'), /name 'x' twice/);
  seal();
  for (const create of creators) assert.throws(() => create('y'), /after the app has loaded/);
});

test('bad arguments are named', async () => {
  const { blade } = join(newSegment());
  for (const [i, bad] of [-1, 1.5, 2 ** 31, '4', undefined].entries()) {
    assert.throws(() => blade.newSemaphore(`s${i}`, bad), /initial value of 's\d' must be/);
  }
  assert.throws(() => blade.newSemaphore('a', 1, { reclam: false }), /only reclaim, not 'reclam'/);
  assert.throws(() => blade.once('a', Promise.resolve()), /must be a function/);
  const semaphore = blade.newSemaphore('s', 1);
  await assert.rejects(semaphore.acquire(500), /options of acquire must be an object/);
  await assert.rejects(semaphore.acquire({ timeout: '5s' }), /number of milliseconds/);
  await assert.rejects(semaphore.acquire({ signal: new AbortController() }), /an AbortSignal/);
  assert.equal(semaphore.value(), 1);
});

test('setWorkerStatus takes one octet, in a worker whose loader has returned', () => {
  const segment = newSegment();
  const { blade, slot, seal } = join(segment);
  assert.throws(() => blade.setWorkerStatus('q'), /while the loader runs/);
  seal();
  for (const [given, octet] of [
    ['q', 113],
    [255, 255],
    [0, 0],
  ]) {
    blade.setWorkerStatus(given);
    assert.equal(segment.process(slot).status, octet);
  }
  for (const bad of ['', 'ab', '\n', '€', 256, -1, 1.5, null]) {
    assert.throws(() => blade.setWorkerStatus(bad), /status must be/);
  }
  const auxiliary = join(segment, { workerIndex: undefined });
  auxiliary.seal();
  assert.throws(() => auxiliary.blade.setWorkerStatus('q'), /only in a worker/);
});
