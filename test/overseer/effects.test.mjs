// What the overseer does with the policy's actions and news.
import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { native } from '../../dist/addon/index.js';
import { serve } from '../../dist/index.js';
import { Outcomes } from '../../dist/overseer/outcomes.js';
import { firstState, Pool } from '../../dist/overseer/pool.js';
import { countNews, takeSample } from '../../dist/overseer/scoreboard.js';
import { fullTest } from '../support/extent.mjs';
import { defer, tempDir } from '../support/pool.mjs';
import { openWire } from '../support/wire.mjs';
import { Machine, releaseWith } from './machine.mjs';
import { appDirectory, countOf, startApp } from './support.mjs';

describe('a pool of make-believe children', () => {
  /** Gives a pool whose three workers serve, each spawn's order, and the signals that were sent. */
  function startedPool() {
    const [spawns, signals, outcomes] = [[], [], new Outcomes()];
    const spawner = {
      queues: { wakeWorkers() {} },
      ports: { lingerFor() {} },
      showStage() {},
      spawn(order, events) {
        const child = { ...order, handle: { send() {}, kill: (signal) => signals.push(signal) } };
        spawns.push({ ...order, exit: () => events.onExit(child, { ending: 'ended' }) });
        return child;
      },
    };
    const owner = {
      calls: 0,
      hear: (news) => outcomes.hear(news),
      reconciled: () => owner.calls++,
    };
    const release = releaseWith({ workers: 3 });
    const pool = new Pool(firstState(release), spawner, owner);
    const send = (...events) => {
      for (const event of events) pool.dispatch(event);
      pool.reconcile();
    };
    send({ type: 'start', release });
    for (const type of ['loaded', 'prepared']) {
      send(...spawns.map(({ id }) => ({ type, id, auxiliaries: [] })));
    }
    return { pool, send, spawns, signals, outcomes, owner };
  }

  test('gives each its own share of the limits, and says if another serves in its seat', () => {
    const { send, spawns } = startedPool();
    spawns[0].exit();
    send({ type: 'signalled', id: spawns[1].id });
    assert.deepEqual(
      spawns.slice(3).map(({ isSeatServed }) => isSeatServed),
      [false, true],
    );
    const shares = new Set(spawns.map(({ allowance }) => allowance));
    assert.equal([...shares].filter((share) => share > 0.9 && share <= 1).length, 5);
  });

  test('interrupts them with SIGINT, refuses reloads, and is left alone once it has ended', async () => {
    const { pool, send, spawns, signals, outcomes, owner } = startedPool();
    const queued = outcomes.next();
    send({ type: 'reload' }, { type: 'stop-pool', mode: 'interrupt' });
    assert.deepEqual(signals, ['SIGINT', 'SIGINT', 'SIGINT']);
    await assert.rejects(Promise.race([queued, 'pending']), /the pool is stopping/);
    await assert.rejects(outcomes.next(), /the pool is stopping/);
    for (const { exit } of spawns) exit();
    await pool.ended;
    const { calls } = owner;
    send({ type: 'stop-pool', mode: 'kill' });
    assert.equal(owner.calls, calls);
  });
});

test("the pool's own figures follow the news and the samples", () => {
  const segment = new native.Segment(undefined, true);
  const machine = new Machine({ pm: 'dynamic', workers: 1 }).settle();
  const figures = () => {
    for (const news of machine.news.splice(0)) countNews(segment, news);
    return [segment.pool().failedStarts, segment.pool().ceilingReached];
  };
  assert.deepEqual(figures(machine.crash('worker 0 #1').crash('worker 0 #1')), [1, 0]);
  assert.deepEqual(figures(Object.assign(machine, { vitals: { load: 1 } }).wait(2000)), [0, 1]);

  const members = [0, 1, 2].map((id) => ({ id, settings: { memoryBudget: 0 } }));
  const sampleWith = (inFlight, waiting) => {
    Object.defineProperty(segment, 'process', {
      value: (slot) => ({ inFlight: inFlight[slot] }),
      configurable: true,
    });
    takeSample(segment, { childOf: (slot) => ({ slot }), state: { members } }, waiting);
    return [segment.pool().maxActiveWorkers, segment.pool().maxListenQueue];
  };
  assert.deepEqual(
    [sampleWith([5, 0, 1], 7), sampleWith([1, 0, 0], 0)],
    [
      [2, 7],
      [2, 7],
    ],
  );
});

test("serve()'s stop has closed the listener by the time that it returns", async (t) => {
  const dir = appDirectory(t);
  const [app, listen, logFile] = ['app.mjs', 'a.sock', 'a.log'].map((name) => join(dir, name));
  const pool = await serve({ app, listen, logFile, workers: 1, signals: false });
  defer(t, () => pool.closed);
  void pool.stop();
  assert.deepEqual([existsSync(listen), pool.status().state], [false, 'stopping']);
});

test('a reload changes the level of the log', async (t) => {
  const dir = tempDir(t);
  writeFileSync(join(dir, 'pool.toml'), '');
  const pool = await startApp(t, { dir, args: ['--config', 'pool.toml'] });
  pool.write('pool.toml', 'log-level = "debug"');
  await pool.reload();
  await pool.stop();
  assert.match(pool.log(), /debug .*worker 0 exited with status 0/);
});

fullTest('ondemand wakes again, though the worker that it woke for never served', async (t) => {
  const pool = await startApp(t, { args: ['--pm=ondemand', '--idle-timeout=100ms'] });
  const kept = await openWire(t, pool.socket);
  await kept.ask('/');
  await pool.waitForWorkers(0);
  pool.deploy('v2', `if (!existsSync('mended')) throw new Error('broken');`);
  const reply = kept.ask('/');
  await pool.waitUntil(() => countOf(pool.log(), 'shrinking the pool') > 1);
  pool.write('mended');
  assert.equal((await reply).json().version, 'v2');
});
