// Whose handlers run at a shutdown, and for how long.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { readSettings } from '../../dist/config/settings.js';
import { tableSource } from '../../dist/config/sources.js';
import { fullTest, narrowed } from '../support/extent.mjs';
import { assertStopsCleanly } from '../support/scenario.mjs';
import { runAmong, serverOf, startFiles } from './support.mjs';

const OK = `${serverOf(1)}.listen(3000);`;
const SIGINT = ['--stop-signal', 'SIGINT'];

const run = (t, source, args) =>
  startFiles(t, { 'app.cjs': OK + source }, { program: ['app.cjs'], args });
const hears = (signal) => `process.on('${signal}', (name) => console.log('heard', name));`;
const cleansUpFor = (milliseconds, signal = 'SIGTERM') =>
  `process.on('${signal}', () => void setTimeout(() => console.log('cleaned up'), ${milliseconds}));`;

async function startAuxiliary(t, source, args) {
  const files = {
    'app.cjs': OK,
    'loader.cjs': `module.exports = (blade) => blade.requestAuxiliaryProcess('job', (signal) => {
      ${source}
      console.log('working');
      return new Promise((done) => (signal.onabort = done));
    })`,
  };
  const pool = await startFiles(t, files, { args: ['--loader', 'loader.cjs', ...args] });
  await pool.waitForLog(/working/);
  return pool;
}

describe('--stop-signal', { concurrency: 2 }, () => {
  for (const [name, ending] of narrowed(
    [
      ['exits with 130', 'process.exit(130)'],
      ['raises the signal again', `process.kill(process.pid, 'SIGINT')`],
      ['returns', ''],
    ],
    'exits with 130',
  )) {
    test(`SIGINT runs a handler that ${name}, and no SIGTERM one`, async (t) => {
      const handler = `process.once('SIGINT', (...args) => { console.log('heard', ...args); ${ending} })`;
      const pool = await run(t, hears('SIGTERM') + handler, SIGINT);
      await assertStopsCleanly(pool);
      assert.deepEqual(pool.log().match(/heard.*/g), ['heard SIGINT 2']);
    });
  }

  const onMessage = (body) => `process.on('message', (message) => ${body});`;
  for (const [name, source, args, warning] of narrowed(
    [
      ['only SIGINT', hears('SIGINT'), [], /warn.*give --stop-signal SIGINT/],
      ['only SIGTERM', hears('SIGTERM'), SIGINT, /warn.*give --stop-signal SIGTERM/],
      ['both', hears('SIGINT') + hears('SIGTERM'), [], /^$/],
      ['neither', '', SIGINT, /^$/],
      ["PM2's message", onMessage(`message === 'shutdown'`), [], /warn.*'shutdown'.*SIGTERM/],
      ['other messages', onMessage('message'), [], /^$/],
    ],
    'only SIGINT',
    'both',
  )) {
    test(`check, for an app that handles ${name}`, async (t) => {
      const files = { 'app.cjs': OK + source };
      const { code, stderr } = await runAmong(t, files, ['check', ...args, '--', 'app.cjs']);
      assert.match(stderr, warning);
      assert.equal(code, 0);
    });
  }

  fullTest('a real SIGTERM to a worker leads to its SIGINT handlers', async (t) => {
    const pool = await run(t, hears('SIGINT'), SIGINT);
    process.kill(pool.workers()[0].pid, 'SIGTERM');
    await pool.waitForLog(/heard SIGINT/);
  });

  fullTest("an auxiliary process's late handler is run, or named", async (t) => {
    const chosen = await startAuxiliary(t, hears('SIGINT'), SIGINT);
    await assertStopsCleanly(chosen);
    assert.match(chosen.log(), /job.*heard SIGINT/);
    const unchosen = await startAuxiliary(t, hears('SIGINT'), []);
    await unchosen.stop();
    assert.match(unchosen.log(), /warn.*job.*give --stop-signal SIGINT/);
  });
});

describe('--cleanup-timeout', { concurrency: 3 }, () => {
  const SHORT = ['--cleanup-timeout', '100ms'];

  test('a cut is logged by name', async (t) => {
    const pool = await run(t, cleansUpFor(60_000), SHORT);
    assert.equal((await pool.stop()).code, 0);
    assert.match(pool.log(), /warn.*--cleanup-timeout \(0\.1s\).*Timeout/);
  });

  fullTest("and so is an auxiliary process's", async (t) => {
    const pool = await startAuxiliary(t, cleansUpFor(60_000), SHORT);
    await pool.stop();
    assert.match(pool.log(), /warn.*job.*--cleanup-timeout \(0\.1s\)/);
  });

  for (const timeout of ['10s', '0']) {
    fullTest(`${timeout} lets 7 s of clean-up finish`, async (t) => {
      const pool = await run(t, cleansUpFor(7000), ['--cleanup-timeout', timeout]);
      await assertStopsCleanly(pool);
      assert.match(pool.log(), /cleaned up/);
    });
  }

  fullTest("work that the server's close ends was not cut", async (t) => {
    const source = `const timer = setInterval(() => {}, 1000); ${hears('SIGTERM')}
      ${serverOf(1)}.listen(3000).on('close', () => clearInterval(timer))`;
    await assertStopsCleanly(await startFiles(t, { 'app.cjs': source }, { args: SHORT }));
  });

  test('a handler that raises its signal again has finished, as under node', async (t) => {
    const source = `setInterval(() => {}, 1000);
      process.once('SIGTERM', async () => (await 0, process.kill(process.pid, 'SIGTERM')))`;
    await assertStopsCleanly(await run(t, source, ['--cleanup-timeout=0', '--stop-timeout=5s']));
  });

  test('it shortens the default drain, and is refused if it cannot fit', () => {
    const drain = (table) =>
      readSettings(tableSource({ app: 'a', ...table }, String, '', '/'), '/').drainTimeout;
    assert.deepEqual(
      [0, 1, 5, 10, 40, 58].map((cleanupTimeout) => drain({ cleanupTimeout })),
      [50_000, 50_000, 50_000, 45_000, 15_000, 1000],
    );
    assert.equal(drain({ cleanupTimeout: 90, stopTimeout: 0 }), 0);
    for (const table of [{ cleanupTimeout: 60 }, { cleanupTimeout: 10, drainTimeout: 50 }]) {
      assert.throws(() => drain(table), /--cleanup-timeout .*shorter than --stop-timeout/);
    }
  });
});
