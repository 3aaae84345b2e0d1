import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MetricsSources } from '../../dist/child/metrics-sources.js';
import { parseExposition } from '../../dist/monitor/sources/parse.js';

test('a metrics source that never answers is failed, and then asked again', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const answers = [];
  const sources = new MetricsSources(({ answer }) => answers.push(answer));
  const results = [new Promise(() => {}), 'up 1'];
  sources.add(() => results.shift());
  sources.collect();
  sources.collect();
  t.mock.timers.tick(10_000);
  await nextTurn();
  sources.collect();
  await nextTurn();
  assert.deepEqual(answers, [{ error: 'it gave no answer within 10 s' }, { text: 'up 1' }]);
});

test('a number that would make Prometheus refuse the scrape fails its source', () => {
  const parse = (text) => parseExposition(text, ['worker', '"0"']);
  for (const text of [
    'x 1e999',
    '# TYPE x histogram\nx_bucket{le="abc"} 1',
    '# TYPE x summary\nx{quantile=""} 1',
  ]) {
    assert.throws(() => parse(text), /has a bad number/);
  }
  const sound = parse('y{le="abc"} -Inf\n# TYPE x histogram\nx_bucket{le="+Inf"} NaN');
  assert.deepEqual([...sound.keys()], ['y', 'x']);
});
