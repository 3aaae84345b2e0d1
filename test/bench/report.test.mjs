import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { rowsAgainst } from '../../bench/harness/contest.mjs';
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

test('a ratio is taken within each round, against both copies of the peer, with its interval', () => {
  const round = (ours, peer, again) => ({
    bladefcgi: { cpu: ours, failed: 0 },
    peer: { cpu: peer, failed: 0 },
    'peer, again': { cpu: again, failed: 0 },
  });
  const rows = rowsAgainst([round(1, 1, 4), round(40, 20, 20), round(3, 3, 3)], 'peer');
  // The logarithms of 0.5, 2 and 1 have a deviation of ln 2, and t is 4.3.
  const half = 2 ** (4.3 / Math.sqrt(3));
  const { value, low, high } = rows.bladefcgi.cpu.ratio;
  for (const each of [value, low * half, high / half]) assert.ok(Math.abs(each - 1) < 1e-9);
  assert.ok(Math.abs(rows['peer, again'].cpu.ratio.value - Math.cbrt(4)) < 1e-9);
  assert.deepEqual([rows.peer.cpu.ratio, rows.bladefcgi.failed.ratio], [undefined, undefined]);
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
