import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { alternate } from '../../bench/harness/rounds.mjs';
import { VIEWS, withFigures } from '../../bench/report/publish.mjs';
import { verdict } from '../../bench/report/text.mjs';
import { inRoot } from '../../scripts/lib/project.mjs';

test('contestants take turns, and a peer that fails is left out by name', async () => {
  const context = { rounds: 3, notes: new Set() };
  const order = [];
  const contestants = [{ name: 'bladefcgi' }, { name: 'peer' }, { name: 'broken' }];
  const { rows } = await alternate(context, 'Work', contestants, ({ name }, round) => {
    if (name === 'broken') throw new Error('wrong body');
    order.push(name[0]);
    return { rate: [5, 1, 3][round] };
  });
  assert.equal(order.join(''), 'bppbbp');
  const rate = { median: 3, min: 1, max: 5 };
  assert.deepEqual(rows, { bladefcgi: { rate }, peer: { rate } });
  assert.deepEqual([...context.notes], ['Work: broken failed: wrong body']);
  await assert.rejects(
    alternate(context, 'Work', contestants, () => assert.fail()),
    /bladefcgi failed/,
  );
});

test('a target whose peer did not run is neither met nor missed', () => {
  const targets = [
    { value: NaN, atLeast: 1 },
    { value: 1, atLeast: 2 },
    { value: 1, atMost: 2 },
  ];
  assert.deepEqual(targets.map(verdict), ['not run', 'missed', 'met']);
});

test("publishing replaces one scenario's figures, and shows no goal", () => {
  const result = (value) => {
    const figure = { median: value, min: value, max: value };
    return {
      tables: [{ title: 'Work', rows: { bladefcgi: { ratio: figure, 'CPU µs/request': figure } } }],
      notes: [],
      machine: 'a machine',
      length: '1 round',
      targets: [{ name: 'Speed', value, unit: '×', atLeast: 1 }],
    };
  };
  const page = readFileSync(inRoot('docs/performance.md'), 'utf8');
  for (const name of Object.keys(VIEWS)) {
    const once = withFigures(page, name, result(987_654));
    assert.match(once, /988,000/);
    assert.doesNotMatch(once, /\b(goal|met|missed)\b/);
    assert.equal(withFigures(once, name, result(2)), withFigures(page, name, result(2)));
  }
  assert.equal(withFigures(page, 'framing', result(1)), page);
  assert.throws(() => withFigures('', 'nginx', result(1)), /no <!-- bench:nginx -->/);
});
