import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { alternate } from '../../bench/harness/rounds.mjs';
import { withFigures } from '../../bench/report/publish.mjs';
import { verdict } from '../../bench/report/text.mjs';
import { inRoot } from '../../scripts/lib/project.mjs';
import { needs, tempDir } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';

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

test('a short run writes its figures and the chart', needs('php-fpm8.2', 'taskset'), async (t) => {
  const out = tempDir(t);
  const args = [
    inRoot('bench/main.mjs'),
    'hello',
    '--seconds',
    '0.1',
    '--rounds',
    '1',
    '--out',
    out,
  ];
  const { code, stdout, stderr } = await runProgram(process.execPath, args, { timeout: 300_000 });
  assert.equal(code, 0, stderr);
  assert.match(stdout, /New connections, against php-fpm +\| +[\d.]+×/);
  const { hello } = JSON.parse(readFileSync(join(out, 'results.json'), 'utf8'));
  for (const { rows } of hello.tables) assert.ok(rows.bladefcgi['requests/s'].median > 0);
  assert.match(readFileSync(join(out, 'throughput.svg'), 'utf8'), /<rect class="ours"/);
});
