import assert from 'node:assert/strict';
import { test } from 'node:test';
import { captureLog, join, newSegment, spawnMember } from './support.mjs';

const valuesOf = (segment) =>
  Object.fromEntries(segment.appMetrics().map(({ name, series }) => [name, series[0].value]));

test("a dead process's counts stay, and its share of a gauge goes", async (t) => {
  const segment = newSegment();
  const record = (blade, _, amount) => {
    blade.newCounter('total').inc(amount);
    blade.newGauge('open').set(amount);
    blade.newGauge('depth', { scope: 'pool' }).set(amount);
  };
  record(join(segment).blade, {}, 1.5);
  const member = spawnMember(t, segment);
  await member.run(record, 10);
  assert.deepEqual(valuesOf(segment), { total: 11.5, open: 11.5, depth: 10 });
  await member.kill();
  assert.deepEqual(valuesOf(segment), { total: 11.5, open: 1.5, depth: 10 });
  join(segment).blade.newGauge('open').dec();
  assert.equal(valuesOf(segment).open, 0.5);
});

test('labels pick a series, in any order and either way of giving them', () => {
  const segment = newSegment();
  const options = { help: 'Time.', labelNames: ['route', 'code'], buckets: [1, 2, Infinity] };
  join(segment).blade.newHistogram('h', options).observe({ route: '/"\n', code: 200 }, 1);
  const histogram = join(segment).blade.newHistogram('h', options);
  histogram.labels({ code: '200', route: '/"\n' }).observe(2.5);
  for (const route of ['\ud800', '\udfff', 'x'.repeat(201), 'x'.repeat(999)]) {
    histogram.observe({ route, code: true }, 2);
  }
  const series = [
    { labels: ['/"\n', '200'], counts: [1, 0, 1], sum: 3.5 },
    { labels: ['\ufffd', 'true'], counts: [0, 2, 0], sum: 4 },
    { labels: ['x'.repeat(200), 'true'], counts: [0, 2, 0], sum: 4 },
  ];
  const { help, labelNames } = options;
  assert.deepEqual(segment.appMetrics(), [
    { name: 'h', type: 'histogram', help, labelNames, bounds: [1, 2], series },
  ]);
});

test('new code keeps a metric whose help it changes, and restarts one whose labels it changes', () => {
  const segment = newSegment();
  const declare = (options) => join(segment).blade.newCounter('total', options);
  const shown = () => segment.appMetrics().map(({ help, series }) => [help, ...series]);
  declare({ help: 'Old.' }).inc();
  declare({ help: 'New.' }).inc();
  assert.deepEqual(shown(), [['New.', { labels: [], value: 2 }]]);
  declare({ help: 'Split.', labelNames: ['kind'] }).inc({ kind: 'a' });
  assert.deepEqual(shown(), [['Split.', { labels: ['a'], value: 1 }]]);
});

test('past 10,000 series new ones are dropped with one warning, and old ones count on', () => {
  const log = captureLog();
  const segment = newSegment();
  const counter = join(segment).blade.newCounter('total', { labelNames: ['id'] });
  for (let id = 0; id < 10_050; id++) counter.inc({ id });
  counter.labels({ id: 'more' }).inc();
  counter.inc({ id: 0 });
  const [{ series }] = segment.appMetrics();
  assert.deepEqual([series.length, series[0].value], [10_000, 2]);
  assert.deepEqual(
    log.map(({ fields }) => fields),
    [{ metric: 'total' }],
  );
});

test('what Prometheus would refuse is refused at once', () => {
  const segment = newSegment();
  const { blade } = join(segment);
  const counter = blade.newCounter('c', { labelNames: ['kind'] });
  const histogram = blade.newHistogram('h');
  const refusals = [
    [() => blade.newCounter('a-b'), /metric's name must be/],
    [() => blade.newCounter('bladefcgi_x'), /metric's name must be/],
    [() => blade.newCounter('h_count'), /'h_count' twice/],
    [() => blade.newCounter('m1', { labels: ['a'] }), /only help, labelNames, not 'labels'/],
    [() => blade.newCounter('m2', { labelNames: ['a', 'a'] }), /different names/],
    [() => blade.newCounter('m3', { labelNames: ['__name__'] }), /label name of 'm3'/],
    [() => blade.newGauge('m4', { scope: 'host' }), /scope of 'm4'/],
    [() => blade.newHistogram('m5', { labelNames: ['le'] }), /names its buckets/],
    [() => blade.newHistogram('m6', { buckets: [2, 1] }), /rising numbers/],
    [() => counter.inc(), /label 'kind' of 'c' must be/],
    [() => counter.inc({ kind: 'a', other: 1 }), /only kind, not 'other'/],
    [() => counter.inc({ kind: 'a' }, -1), /0 or more/],
    [() => histogram.observe(NaN), /finite number/],
    [() => histogram.observe('1'), /finite number/],
  ];
  for (const [attempt, message] of refusals) assert.throws(attempt, message);
  assert.deepEqual(
    segment.appMetrics().map(({ series }) => series.length),
    [0, 1],
  );
});
