import assert from 'node:assert/strict';
import { test } from 'node:test';
import { History } from '../../dist/monitor/view/history.js';
import { formatDuration } from '../../dist/monitor/view/units.js';

function reading(time, counts, { startedAt = 0, errors = 0 } = {}) {
  const totals = {
    requests: counts.reduce((sum, count) => sum + count),
    byStatusClass: [0, 0, 0, 0, 0, errors],
    duration: { counts, sumsSeconds: counts.map((count, i) => count * [0.0625, 0.5, 5][i]) },
  };
  const workers = [{ index: 1, state: 'serving', rssBytes: 2 ** 26, delayMs: 7 }];
  return {
    time,
    startedAt,
    totals,
    workers,
    listeners: [{ queue: 2 }, { queue: null }],
  };
}

test('rates and quantiles are those of the last interval alone', () => {
  const history = new History();
  history.add(reading(1000, [0, 0, 500]));
  history.add(reading(3000, [80, 10, 510], { errors: 4 }));
  history.add(reading(4000, [80, 10, 510], { errors: 4 }));
  const quiet = { requestsPerSecond: 0, errorsPerSecond: 0, p50Ms: undefined, p99Ms: undefined };
  const same = { queue: 2, delayMs: 7, memoryMiB: [null, 64] };
  assert.deepEqual(history.intervals, [
    {
      time: 3000,
      requestsPerSecond: 50,
      errorsPerSecond: 2,
      p50Ms: 62.5,
      p99Ms: 5000,
      ...same,
    },
    { time: 4000, ...quiet, ...same },
  ]);
});

test('history is bounded, and starts anew with a new pool', () => {
  const history = new History();
  for (let second = 1; second <= 500; second++) history.add(reading(second * 1000, [second, 0, 0]));
  assert.equal(history.intervals.length, 121);
  history.add(reading(501_000, [0, 0, 0], { startedAt: 500_500 }));
  assert.deepEqual(history.intervals, []);
});

test('durations take the unit that suits them', () => {
  assert.deepEqual([0.034, 12.34, 1500, 61_000, 3_660_000, 90_000_000].map(formatDuration), [
    '0.03 ms',
    '12.3 ms',
    '1.5 s',
    '1m 1s',
    '1h 1m',
    '1d 1h',
  ]);
});
