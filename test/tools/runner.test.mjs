// What `npm test` runs, and how it tells of what went wrong.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { chooseExtent, chooseFiles } from '../../scripts/testing/choose.mjs';
import { runFile } from '../../scripts/testing/run-file.mjs';
import { failuresOf, faultOf, summaryLine } from '../../scripts/testing/summary.mjs';
import { tempDir } from '../support/cleanup.mjs';
import { fullTest } from '../support/extent.mjs';
import { isAlive } from '../support/processes.mjs';
import { waitFor } from '../support/wait.mjs';

const IMPORTS = `import { describe, test } from 'node:test';
  import { fullDescribe, fullTest, narrowed } from '${new URL('../support/extent.mjs', import.meta.url)}';`;
const RULES = { isWhole: true, refusesSkips: true };

/** Runs `source` as the only test file of an area. */
function run(t, source, { extent = 'full', ...options } = {}) {
  const file = join(tempDir(t), 'a.test.mjs');
  writeFileSync(file, IMPORTS + source);
  const env = { ...process.env, NODE_TEST_CONTEXT: undefined, TEST_EXTENT: extent };
  return runFile(file, { node: process.execPath, env, timeout: 60, ...options });
}

const failuresIn = (outcome) => failuresOf(outcome).join('\n').replaceAll(outcome.file, 'FILE');

test('the run is quick only if nothing is named, or if that is asked for', () => {
  assert.equal(chooseExtent([], {}), 'quick');
  assert.equal(chooseExtent(['tools'], { quick: true }), 'quick');
  assert.equal(chooseExtent([], { all: true }), 'full');
  assert.equal(chooseExtent(['tools'], {}), 'full');
  assert.equal(chooseExtent([], { name: 'kept' }), 'full');
  assert.throws(() => chooseExtent([], { all: true, quick: true }), /not both/);
});

test('an area that compiles or installs runs only when named', () => {
  const has = (files, area) => files.some((file) => file.startsWith(`test/${area}/`));
  assert.ok(has(chooseFiles([], []), 'tools') && !has(chooseFiles([], []), 'package'));
  assert.ok(has(chooseFiles(['package'], []), 'package'));
  assert.ok(!has(chooseFiles([], ['tools']), 'tools'));
  assert.throws(() => chooseFiles(['tool'], []), /no tests in tool/);
});

test('what the quick run leaves out is not skipped, and an area may not be left empty', async (t) => {
  const fullOnly = `fullTest('a', () => {}); fullDescribe('b', () => { test('c', () => {}); });`;
  const source = `${fullOnly} for (const [name] of narrowed([['d'], ['e']], 'e')) test(name, () => {});`;
  const [full, quick] = [await run(t, source), await run(t, source, { extent: 'quick' })];
  assert.match(summaryLine('area', [full]), /^✔ area +4 passed$/);
  assert.match(summaryLine('area', [quick]), /^✔ area +1 passed$/);
  assert.equal(faultOf([full, quick], RULES), undefined);

  const empty = await run(t, fullOnly, { extent: 'quick' });
  assert.match(faultOf([quick, empty], RULES), /no test was run in \//);
  assert.equal(faultOf([quick, empty], { ...RULES, isWhole: false }), undefined);
  assert.equal(faultOf([empty], { ...RULES, isWhole: false }), 'no test was run');
});

test('a skipped test or suite fails a run that allows none', async (t) => {
  for (const source of [
    "test('a', { skip: 'absent' }, () => {})",
    "describe('a', { skip: true }, () => {})",
  ]) {
    const outcome = await run(t, source);
    assert.match(faultOf([outcome], RULES), /no skipped test/, source);
    assert.equal(faultOf([outcome], { ...RULES, refusesSkips: false }), undefined);
  }
});

test('a failure is told once, with its file, its parents and its message', async (t) => {
  const source = `describe('outer', () => {
    test('fine', () => {});
    test('inner', () => { throw new Error('broken'); });
  });`;
  const outcome = await run(t, source);
  assert.match(failuresIn(outcome), /^✖ FILE: outer > inner\n +Error: broken\n/);
  assert.match(summaryLine('area', [outcome]), /^✖ area +1 passed, 1 failed$/);
  assert.equal(faultOf([outcome], RULES), 'some tests failed');

  const named = await run(t, source, { name: 'fine' });
  assert.match(summaryLine('area', [named]), /^✔ area +1 passed$/);
});

fullTest('a file that crashes is named, with what is known of the cause', async (t) => {
  const soon = (code) => `test('a', () => new Promise(() => setTimeout(() => ${code}, 500)));`;
  for (const [source, expected] of [
    [`throw new Error('at the top');`, /^✖ FILE ended with status \d[^]*at the top/],
    [soon(`process.kill(process.pid, 'SIGKILL')`), /^✖ FILE ended with SIGKILL/],
    [`test('a', () => { setTimeout(() => nothing, 50); });`, /^✖ FILE[^]*nothing is not defined/],
    [`narrowed(['a'], 'b');`, /^✖ FILE[^]*not in the table/],
  ]) {
    assert.match(failuresIn(await run(t, source)), expected);
  }
});

fullTest('a file that hangs is named with its test, and its children are killed', async (t) => {
  const source = `import { spawn } from 'node:child_process';
    test('over', () => {});
    test('endless', () => new Promise(() => console.log(spawn('sleep', ['60']).pid)));`;
  const text = failuresIn(await run(t, source, { timeout: 5 }));
  assert.match(text, /^✖ FILE did not end in 5 s\n +in: endless\n +\d+$/);
  await waitFor(() => !isAlive(Number(/\d+$/.exec(text))));
});
