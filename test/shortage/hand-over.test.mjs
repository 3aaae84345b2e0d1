// A worker that leaves or is killed holds more connections than the hand-over queue has room for.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fullTest, narrowed } from '../support/extent.mjs';
import { needsRoot } from '../support/pool.mjs';
import { isAlive } from '../support/processes.mjs';
import { openWire } from '../support/wire.mjs';
import { DESCRIPTORS, holdInFlight } from './shortages.mjs';
import { postOnEach, startLimited } from './support.mjs';

const seat = (number) => ({ HTTP_COOKIE: `bladefcgi_worker=${number}` });

/** Has a request wait or spin in the app until the file `name` exists. */
async function occupy(t, pool, path, name, params) {
  const wire = await openWire(t, pool.socket);
  const reply = wire.ask(`${path}?${name}`, { params }).catch(() => 'lost');
  return { reply, pid: await pool.whenHeld(name) };
}

const whenWaiting = (pool, count) =>
  pool.waitUntil(async () => {
    const { workers } = await pool.status();
    return workers.reduce((sum, { waiting }) => sum + waiting, 0) >= count;
  });

fullTest('a reload at --concurrency answers every POST that waits', async (t) => {
  const pool = await startLimited(t, ['--concurrency=1', '--stop-timeout=3s']);
  const wires = await pool.keep(1500);
  const old = await occupy(t, pool, '/hold', 'old');
  const first = wires.pop().ask('/hold?new');
  await whenWaiting(pool, 1);
  const outcomes = postOnEach(wires);
  await whenWaiting(pool, 1500);

  // The new worker has no room for a request until the old one has gone.
  await pool.reload();
  assert.notEqual(await pool.whenHeld('new'), old.pid);
  pool.touch('old');
  await pool.waitUntil(() => !isAlive(old.pid));
  pool.touch('new');
  assert.deepEqual(await outcomes, { 200: 1499 });
  assert.equal((await first).status, 200);
  assert.doesNotMatch(pool.log(), / (warn|error) /);
});

test('what a stop has no time to begin gets 503, and the log says why', async (t) => {
  const pool = await startLimited(t, ['--concurrency=1', '--stop-timeout=4s']);
  const wires = await pool.keep(20);
  await occupy(t, pool, '/hold', 'for-ever');
  for (let i = 0; i < 5; i++) wires.push(await openWire(t, pool.socket));
  const outcomes = postOnEach(wires);
  await whenWaiting(pool, 20);
  pool.signal('TERM');
  assert.deepEqual(await outcomes, { 503: 25 });
  await pool.waitForLog(/answered 503 .* had not begun .* --stop-timeout/);
});

for (const [cause, args, provoke] of narrowed(
  [
    ['--stall-timeout', ['--stall-timeout=1s'], () => {}],
    ['--stop-timeout', ['--stop-timeout=1s'], (pool) => pool.reload()],
  ],
  '--stall-timeout',
)) {
  test(`a blocked worker gives up its connections before ${cause} kills it`, async (t) => {
    const pool = await startLimited(t, args);
    const [idle, ...wires] = await pool.keep(10);
    const { pid } = await occupy(t, pool, '/spin', 'for-ever');
    const outcomes = cause === '--stall-timeout' && postOnEach(wires);
    await provoke(pool);
    await pool.waitUntil(() => !isAlive(pid));
    assert.deepEqual(await (outcomes || postOnEach(wires)), { 200: 9 });
    assert.equal((await idle.ask('/')).status, 200);
  });
}

fullTest('a worker that is blocked at a stop still refuses what waits', async (t) => {
  const pool = await startLimited(t, ['--stop-timeout=4s']);
  const wires = await pool.keep(5);
  await occupy(t, pool, '/spin', 'for-ever');
  wires.push(await openWire(t, pool.socket));
  const outcomes = postOnEach(wires);
  pool.signal('TERM');
  assert.deepEqual(await outcomes, { 503: 6 });
});

fullTest('a stalled worker refuses the requests that do not fit in the queue', async (t) => {
  const pool = await startLimited(t, ['--stall-timeout=2s'], { descriptors: 512 });
  const wires = await pool.keep(200);
  await occupy(t, pool, '/spin', 'for-ever');
  assert.deepEqual(Object.keys(await postOnEach(wires)), ['200', '503']);
});

fullTest(
  'an old worker serves a connection that cannot move, but no longer',
  needsRoot,
  async (t) => {
    const pool = await startLimited(t, [], { descriptors: DESCRIPTORS });
    const [shared] = await pool.keep(1);
    const old = (await shared.ask('/')).text;
    pool.touch('slow-boot');
    const reloaded = pool.reload();
    await pool.waitForLog(/booting slowly/);
    const release = await holdInFlight(t, pool.asUser, pool.at('current/node_modules/bladefcgi'));
    rmSync(pool.at('slow-boot'));
    await reloaded;
    assert.equal((await shared.ask('/')).text, old);

    // These requests overlap, so the connection is never idle by itself.
    let [id, isOver] = [1, false];
    const overlap = () => shared.ask('/?200', { id: ++id, method: 'POST' });
    const busy = (async () => {
      while (!isOver) await Promise.race([overlap(), sleep(50)]);
    })();
    await release();
    await pool.waitUntil(() => !isAlive(Number(old))).finally(() => (isOver = true));
    await busy;
    assert.equal((await overlap()).status, 200);
  },
);

fullTest('a pool with no worker keeps all its idle connections through an upgrade', async (t) => {
  const pool = await startLimited(t, ['--pm=ondemand', '--idle-timeout=100ms']);
  const wires = await pool.keep(1000);
  await pool.whenWorkers(0);
  await pool.upgrade();
  assert.deepEqual(await postOnEach(wires), { 200: 1000 });
});

test('a stop serves the requests that woke a pool with no worker', async (t) => {
  const pool = await startLimited(t, ['--pm=ondemand', '--idle-timeout=100ms']);
  const wires = await pool.keep(1000);
  await pool.whenWorkers(0);
  pool.touch('slow-boot');
  const outcomes = postOnEach(wires.slice(-100));
  await pool.waitForLog(/booting slowly/);
  pool.signal('TERM');
  await pool.waitForLog(/stopping/);
  rmSync(pool.at('slow-boot'));
  assert.deepEqual(await outcomes, { 200: 100 });
  assert.equal((await pool.exited).code, 0);
});

fullTest(
  'requests that wait for blocked workers leave a reload room to pass descriptors',
  async (t) => {
    const args = ['--workers=4', '--sticky=cookie', '--ready-path=/'];
    const pool = await startLimited(t, args, { descriptors: 1024 });
    const outcomes = [];
    for (const number of [1, 2, 3]) await occupy(t, pool, '/spin', `spin${number}`, seat(number));
    for (const number of [1, 2, 3]) {
      const wires = await Promise.all(Array.from({ length: 500 }, () => openWire(t, pool.socket)));
      outcomes.push(postOnEach(wires, '', seat(number)));
    }
    await pool.waitUntil(async () => {
      const { totals, workers } = await pool.status();
      return totals.handedOver + workers[0].connections > 950;
    });
    await pool.reload();
    assert.deepEqual(await Promise.all(outcomes), [{ 200: 500 }, { 200: 500 }, { 200: 500 }]);
    for (const number of [1, 2, 3]) pool.touch(`spin${number}`);
  },
);

fullTest("--queue-timeout counts while a sticky client's worker is replaced", async (t) => {
  const args = ['--workers=2', '--sticky=cookie', '--queue-timeout=300ms', '--boot-timeout=0'];
  const pool = await startLimited(t, args);
  pool.touch('slow-boot');
  const wire = await openWire(t, pool.socket);
  await assert.rejects(wire.ask('/exit', { params: seat(1) }));
  await pool.waitForLog(/booting slowly/);
  // There are more than the seat's inbox can hold.
  const wires = await Promise.all(Array.from({ length: 700 }, () => openWire(t, pool.socket)));
  assert.deepEqual(await postOnEach(wires, '', seat(1)), { 503: 700 });
  await pool.waitForLog(/had waited for --queue-timeout/);
  rmSync(pool.at('slow-boot'));
});
