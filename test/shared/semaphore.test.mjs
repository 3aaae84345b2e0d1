import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners, once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { runProgram } from '../support/processes.mjs';
import { needs } from '../support/programs.mjs';
import { waitFor } from '../support/wait.mjs';
import { captureLog, join, newSegment, spawnMember } from './support.mjs';

function setUp(initial, options) {
  const segment = newSegment();
  const semaphore = join(segment).blade.newSemaphore('s', initial, options);
  const waiters = (count) => waitFor(() => segment.semaphores()[0].waiters === count);
  return { segment, semaphore, waiters };
}

const acquire = (blade, kept) => (kept.s ??= blade.newSemaphore('s', 0)).acquire();
const acquireSync = (blade, kept) => (kept.s ??= blade.newSemaphore('s', 0)).acquireSync();

const OWN_BLADE = `
  const dist = ${JSON.stringify(fileURLToPath(new URL('../../dist', import.meta.url)))};
  const segment = new (require(dist + '/addon/index.js').native.Segment)();
  const join = () => require(dist + '/loader/pool-blade.js')
    .openBlade({ stage: () => 'loader', segment, slot: segment.claimSlot('worker', 0, 1) }).blade;`;

test('use() holds a permit until its function settles, however it does', async () => {
  const { semaphore } = setUp(1);
  assert.equal(await semaphore.use(async () => (await sleep(1), semaphore.value())), 0);
  await assert.rejects(
    semaphore.use(() => assert.fail('inside')),
    /inside/,
  );
  assert.equal(semaphore.value(), 1);
});

test('a waiter that times out or is aborted leaves the queue and takes nothing', async () => {
  const { segment, semaphore } = setUp(1);
  await semaphore.acquire();
  const [aborted, unused] = [new AbortController(), new AbortController()];
  const timed = semaphore.acquire({ timeout: 1 });
  const abandoned = semaphore.acquire({ signal: aborted.signal });
  const patient = semaphore.acquire({ signal: unused.signal, timeout: 2 ** 40 });
  assert.equal(segment.semaphores()[0].waiters, 3);

  aborted.abort('gone');
  await assert.rejects(abandoned, (reason) => reason === 'gone');
  await assert.rejects(timed, { name: 'TimeoutError', message: /'s' within 1 ms/ });
  assert.throws(() => semaphore.acquireSync({ timeout: 1 }), { name: 'TimeoutError' });
  assert.equal(segment.semaphores()[0].waiters, 1);

  semaphore.release();
  await patient;
  assert.equal(getEventListeners(unused.signal, 'abort').length, 0);
  semaphore.release();
  await assert.rejects(semaphore.acquire({ signal: aborted.signal }));
  assert.deepEqual(segment.semaphores(), [{ name: 's', available: 1, waiters: 0 }]);
});

test('a long queue is served in order, each waiter in its own async context', async () => {
  const { semaphore } = setUp(3);
  const storage = new AsyncLocalStorage();
  const numbers = Array.from({ length: 20_000 }, (_, i) => i);
  const order = [];
  const visit = () => semaphore.use(() => order.push(storage.getStore()));
  await Promise.all(numbers.map((i) => storage.run(i, visit)));
  assert.deepEqual(order, numbers);
});

test('waiters of several processes are served in order of arrival', async (t) => {
  const { segment, semaphore, waiters } = setUp(1);
  const members = [spawnMember(t, segment), spawnMember(t, segment)];
  await semaphore.acquire();
  const turns = [];
  for (const member of [0, 1, 1, 0, 1, 0]) {
    turns.push(
      members[member].run((blade, kept) => {
        kept.s ??= blade.newSemaphore('s', 0);
        kept.turn ??= blade.newAtomicInt64('turn');
        return kept.s.use(() => [Number(kept.turn.incr()), Date.now()]);
      }),
    );
    await waiters(turns.length);
  }
  const released = Date.now();
  semaphore.release();
  // On a busy machine a process may be passed over, but never before its 50 ms are up.
  const served = await Promise.all(turns);
  for (const [arrival, [turn, at]] of served.entries()) {
    assert.ok(turn === arrival || at - released >= 49, `served: ${JSON.stringify(served)}`);
  }
});

test('the permits of a killed holder reach those who wait', async (t) => {
  const { segment, semaphore, waiters } = setUp(2);
  const [holder, blocked] = [spawnMember(t, segment), spawnMember(t, segment)];
  await holder.run(acquire);
  await holder.run(acquire);
  const waiting = [semaphore.acquire(), blocked.run(acquireSync)];
  await waiters(2);
  await holder.kill();
  await Promise.all(waiting);
  assert.equal(semaphore.value(), 0);
});

const absences = {
  killed: (member) => member.kill(),
  stopped: (member) => member.signal('SIGSTOP'),
  blocked: (member) =>
    member.run(() => {
      process.nextTick(() =>
        setImmediate(Atomics.wait, new Int32Array(new SharedArrayBuffer(4)), 0, 0),
      );
    }),
};
for (const [absence, cause] of Object.entries(absences)) {
  test(`${absence} waiters at the head of the queue hold up nobody`, async (t) => {
    const { segment, semaphore, waiters } = setUp(1);
    await semaphore.acquire();
    const absent = [spawnMember(t, segment), spawnMember(t, segment)];
    const last = spawnMember(t, segment);
    for (const member of absent) void member.run(acquire);
    await waiters(2);
    const served = last.run(acquire);
    await waiters(3);
    for (const member of absent) await cause(member);
    semaphore.release();
    await served;
  });
}

test('a waiter whose event loop is always slow is not starved', async (t) => {
  const { segment } = setUp(1);
  const greedy = [spawnMember(t, segment), spawnMember(t, segment)];
  for (const member of greedy) {
    await member.run((blade) => {
      const s = blade.newSemaphore('s', 0);
      const hold = () => s.use(() => new Promise((done) => setTimeout(done, 2))).then(hold);
      void hold();
    });
  }
  await spawnMember(t, segment).run((blade, kept) => {
    setInterval(Atomics.wait, 0, new Int32Array(new SharedArrayBuffer(4)), 0, 0, 120);
    return (kept.s = blade.newSemaphore('s', 0)).acquire();
  });
  assert.equal(segment.semaphores()[0].available, 0);
});

test('waiters share one thread, which sleeps', async (t) => {
  const segment = newSegment();
  const member = spawnMember(t, segment);
  await member.run((blade, kept) => {
    kept.all = Array.from({ length: 20 }, (_, i) => blade.newSemaphore(`s${i}`, 0));
  });
  const threads = () => readdirSync(`/proc/${member.pid}/task`);
  const before = threads();
  await member.run((_, kept) => kept.all.forEach((s) => void s.acquire()));
  const added = threads().filter((thread) => !before.includes(thread));
  assert.equal(added.length, 1);

  const wakeUps = () =>
    [member.pid, added[0]]
      .map((thread) => readFileSync(`/proc/${member.pid}/task/${thread}/status`, 'utf8'))
      .map((status) => /^voluntary_ctxt_switches:\s+(\d+)/m.exec(status)[1])
      .join();
  await waitFor(async () => wakeUps() === (await sleep(200), wakeUps()));
});

test('a signal is neither reclaimed nor warned about', async (t) => {
  const log = captureLog();
  const { segment, semaphore } = setUp(0, { reclaim: false });
  const consumer = spawnMember(t, segment);
  const woken = consumer.run((blade) => blade.newSemaphore('s', 0, { reclaim: false }).acquire());
  semaphore.release();
  await woken;
  await consumer.kill();
  assert.deepEqual([semaphore.value(), log], [0, []]);
});

test('a release without a permit adds one, and is warned about once', () => {
  const log = captureLog();
  const { semaphore } = setUp(1);
  for (let i = 0; i < 5; i++) semaphore.release(assert.ok(semaphore.tryAcquire()));
  assert.deepEqual(log, []);
  semaphore.release();
  semaphore.release();
  assert.deepEqual([semaphore.value(), log.map(({ fields }) => fields)], [3, [{ semaphore: 's' }]]);
});

test('a waiter keeps its process alive, and then lets it end', async () => {
  const source = `${OWN_BLADE}
    const [a, b] = [join(), join()].map((blade) => blade.newSemaphore('s', 0, { reclaim: false }));
    setTimeout(() => b.release(), 20).unref();
    a.acquire().then(() => console.log('acquired'));`;
  const { code, stdout, stderr } = await runProgram(process.execPath, ['-e', source]);
  assert.deepEqual([code, stdout, stderr], [0, 'acquired\n', '']);
});

test('a thread can be ended while it waits', async () => {
  const source = `${OWN_BLADE}
    join().newSemaphore('s', 0).acquire();
    require('node:worker_threads').parentPort.postMessage('waiting');`;
  const worker = new Worker(source, { eval: true });
  await once(worker, 'message');
  assert.equal(await worker.terminate(), 1);
});

test('uncontended operations make no system call', needs('strace'), async () => {
  const source = `${OWN_BLADE}
    const blade = join();
    const [s, a, c] = [blade.newSemaphore('s', 1), blade.newAtomicInt64('a'), blade.newCounter('c')];
    for (let i = 0; i < 100000; i++) { s.acquireSync(); a.incr(); c.inc(); s.release(); }`;
  const { code, stderr } = await runProgram('strace', ['-f', process.execPath, '-e', source]);
  assert.equal(code, 0, stderr.slice(-500));
  assert.ok(stderr.split('\n').length < 10_000, 'more calls than starting Node takes');
});
