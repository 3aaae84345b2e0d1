import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { test } from 'node:test';
import { alternate } from '../../bench/harness/rounds.mjs';
import { withFigures } from '../../bench/report/publish.mjs';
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

test("publishing replaces one scenario's figures, and the page has a place for each", () => {
  const result = (value) => ({
    tables: [],
    notes: [],
    conditions: 'a machine',
    targets: [{ name: 'Speed', value, unit: '×', atLeast: 1 }],
  });
  const page = readFileSync(inRoot('docs/performance.md'), 'utf8');
  for (const file of readdirSync(inRoot('bench/scenarios'))) {
    const name = file.replace('.mjs', '');
    const once = withFigures(page, name, result(987));
    assert.match(once, /Speed +\| +987×/);
    assert.equal(withFigures(once, name, result(2)), withFigures(page, name, result(2)));
  }
  assert.throws(() => withFigures(page, 'other', result(1)), /no <!-- bench:other -->/);
});
