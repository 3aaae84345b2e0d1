import assert from 'node:assert/strict';
import { writeSync } from 'node:fs';
import { test } from 'node:test';
import { native } from '../../dist/addon/index.js';
import { Past } from '../../dist/monitor/past.js';
import { marksIn } from '../../dist/monitor/view/marks.js';

const START = Date.UTC(2026, 2, 9, 12);
const HOUR = 3_600_000;
/** A segment closes its descriptor when it is collected, so each is kept. */
const segments = [];

/** A real segment, under a mocked clock and a pool that the test changes. */
function setUp(t) {
  segments.push(new native.Segment());
  const { fd } = segments.at(-1);
  const pool = { reloads: 0, failedReloads: 0, restarts: { crash: 0, stall: 0 } };
  Object.assign(pool, { deploys: [], workers: [], listeners: [] });
  const read = () => {
    const time = Date.now();
    const duration = { counts: [time - START], sumsSeconds: [(time - START) ** 2 / 7e9] };
    const totals = { requests: time - START, byStatusClass: [], duration };
    return structuredClone({ ...pool, time, totals });
  };
  return {
    pool,
    fd,
    /** Ends any earlier monitor, with its timers. */
    startMonitor(now = Date.now()) {
      t.mock.timers.reset();
      t.mock.timers.enable({ apis: ['Date', 'setTimeout', 'setInterval'], now });
      return new Past({ fd, pool: () => pool }, read);
    },
    pass(ms) {
      for (let passed = 0; passed < ms; passed += 500) t.mock.timers.tick(500);
    },
    deploy(kind, outcome, durationMs) {
      pool.deploys.unshift({ kind, outcome, durationMs, startedAt: Date.now() - durationMs });
      pool[outcome === 'succeeded' ? 'reloads' : 'failedReloads']++;
    },
  };
}

const listed = (past) =>
  marksIn(past.since(0)).map(({ kind, time, count }) => [time - START, kind, count]);

test('the past wraps around after an hour, and keeps just the last one, in order', (t) => {
  const { pool, startMonitor, pass } = setUp(t);
  let past = startMonitor(START);
  pool.restarts.crash++;
  pass(HOUR);
  assert.deepEqual([past.since(0).length, listed(past).length], [720, 1]);

  pass(HOUR / 2);
  past = startMonitor();
  pass(10_000);
  const times = Array.from({ length: 720 }, (_, n) => Date.now() - HOUR + 2500 + 5000 * n);
  assert.deepEqual(
    past.since(0).map(({ time }) => time),
    times,
  );
  assert.deepEqual(
    past.since(times.at(-3)).map(({ time }) => time),
    times.slice(-2),
  );
  assert.deepEqual(listed(past), []);

  // The cells that no monitor has written again still hold the hour before.
  past = startMonitor(Date.now() + HOUR - 60_000);
  assert.deepEqual(
    past.since(0).map(({ time }) => time),
    times.slice(-12),
  );
});

test('each kind of event has its own mark and time, once, though the monitor is replaced', (t) => {
  const { pool, startMonitor, pass, deploy } = setUp(t);
  startMonitor(START);
  pool.deploys.push({ kind: 'start', outcome: 'succeeded', startedAt: START, durationMs: 1 });
  pass(3500);
  deploy('reload', 'succeeded', 400);
  pass(1000);
  pool.restarts = { crash: 1, stall: 1 };
  pass(1500);
  deploy('reload', 'failed', 300);
  pass(4000);
  deploy('reload', 'rolled-back', 2000);
  const past = startMonitor();
  pass(5000);
  deploy('rollback', 'succeeded', 500);
  pool.deploys.unshift({ kind: 'reload', outcome: null, startedAt: Date.now(), durationMs: null });
  pass(20_000);
  assert.deepEqual(listed(past), [
    [3100, 'reload', 1],
    [5000, 'crash', 2],
    [6000, 'failed-reload', 1],
    [8000, 'reload', 1],
    [10_000, 'rollback', 1],
    [14_500, 'rollback', 1],
  ]);
});

test('the busiest step of a large pool fits in its cell', (t) => {
  const { pool, startMonitor, pass, deploy } = setUp(t);
  const worker = { state: 'serving', rssBytes: 2 ** 34, delayMs: 123_456.7 };
  pool.workers = Array.from({ length: 200 }, (_, index) => ({ ...worker, index }));
  const past = startMonitor(START);
  for (let i = 0; i < 5; i++) for (const end of ['failed', 'rolled-back']) deploy('reload', end, 1);
  pool.restarts.crash = 1000;
  pass(2500);
  assert.deepEqual(
    listed(past).map(([, , count]) => count),
    [5, 5, 5, 1000],
  );
});

test("the second release's cells keep their marks", (t) => {
  const { pool, fd, startMonitor, pass } = setUp(t);
  const counts = { reloads: 1, crashes: 2 };
  const cell = { interval: { time: START - 2500, ...counts }, marks: counts };
  writeSync(fd, JSON.stringify(cell).padEnd(1024), native.layout.pastAt + 719 * 1024);
  Object.assign(pool, { reloads: 1, restarts: { crash: 2, stall: 0 } });
  pool.deploys.push({
    kind: 'reload',
    outcome: 'succeeded',
    startedAt: START - 4000,
    durationMs: 9,
  });
  const past = startMonitor(START);
  pass(5000);
  assert.deepEqual(listed(past), [
    [-2500, 'reload', 1],
    [-2500, 'crash', 2],
  ]);
});

test('a reload has a mark under an overseer that tells of no deploys', (t) => {
  const { pool, startMonitor, pass } = setUp(t);
  const past = startMonitor(START);
  pool.reloads++;
  pass(5000);
  assert.deepEqual(listed(past), [[2500, 'reload', 1]]);
});
