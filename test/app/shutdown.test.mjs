import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { Client } from '../../dist/client/index.js';
import { readSettings } from '../../dist/config/settings.js';
import { tableSource } from '../../dist/config/sources.js';
import { fullTest, narrowed } from '../support/extent.mjs';
import { serverOf, startFiles } from './support.mjs';

const FLUSHES = `
  process.once('SIGTERM', (signal) => {
    require('node:crypto').pbkdf2('a', 'b', 100_000, 8, 'sha256', () => console.log('flushed at', signal));
  })`;

const HEAD = `{ 'Content-Type': 'text/event-stream; charset=utf-8' }`;
const EVENTS = {
  env: `module.exports = (env) => (respond) => respond([200, ${HEAD}]).write('data: 1\\n\\n')`,
  node: `module.exports = (req, res) => res.writeHead(200, ${HEAD}).write('data: 1\\n\\n')`,
  fetch: `module.exports = { fetch: () => new Response(new ReadableStream({
    start: (controller) => controller.enqueue(Buffer.from('data: 1\\n\\n')) }), { headers: ${HEAD} }) }`,
};

/** Resolves once the head has come. `whole` rejects if the reply is broken off. */
async function open(pool) {
  const { body } = await new Client(pool.socket).request('/', {
    signal: AbortSignal.timeout(30_000),
  });
  return { whole: text(body) };
}

async function stopsCleanly(pool) {
  assert.deepEqual(await pool.stop(), { code: 0, signal: null }, pool.log());
  assert.doesNotMatch(pool.log(), /warn|error/);
}

const SHORT_DRAIN = ['--drain-timeout', '200ms'];

describe('shutting down', { concurrency: 2 }, () => {
  for (const [kind, source] of narrowed(Object.entries(EVENTS), 'node')) {
    test(`${kind}: a preload's handler runs, and an event stream is ended`, async (t) => {
      const files = { 'app.cjs': source, 'first.cjs': FLUSHES };
      const pool = await startFiles(t, files, {
        args: [...SHORT_DRAIN, '--node-arg=--import=./first.cjs'],
      });
      const { whole } = await open(pool);
      const stopped = stopsCleanly(pool);
      assert.equal(await whole, 'data: 1\n\n');
      await stopped;
      assert.match(pool.log(), /flushed at SIGTERM/);
    });
  }

  const STREAMS = `const open = new Set();
    const server = require('node:http').createServer((req, res) => {
      open.add(res.writeHead(200, ${HEAD}));
      res.write('data: 1\\n\\n');
      const beat = setInterval(() => res.write(''), 20);
      res.on('close', () => clearInterval(beat));
    }).listen(3000);`;
  for (const [name, [handler, rest]] of narrowed(
    Object.entries({
      'says goodbye': [`setTimeout(() => open.forEach((res) => res.end('bye')), 400)`, 'bye'],
      'waits for its server to close': ['server.close(() => process.exit(0))', ''],
      'returns a promise of that': ['new Promise((done) => server.close(done))', ''],
      'exits at once': ['process.exit(143)', ''],
    }),
    'says goodbye',
  )) {
    test(`an event stream ends whole if the handler ${name}`, async (t) => {
      const files = { 'app.cjs': `${STREAMS} process.on('SIGTERM', () => ${handler})` };
      const pool = await startFiles(t, files, { program: ['app.cjs'], args: SHORT_DRAIN });
      const { whole } = await open(pool);
      await stopsCleanly(pool);
      assert.equal(await whole, `data: 1\n\n${rest}`);
    });
  }

  fullTest('a finite event stream is not cut by a reload', async (t) => {
    const pool = await startFiles(t, {
      'app.cjs': `process.on('SIGTERM', () => process.exit(0));
        module.exports = (req, res) => {
          res.writeHead(200, ${HEAD}).write('a');
          const poll = setInterval(() => require('node:fs').existsSync('go') && (clearInterval(poll), res.end('b')), 5);
        }`,
    });
    const { whole } = await open(pool);
    await pool.reload();
    pool.write({ go: '' });
    assert.equal(await whole, 'ab');
  });

  fullTest('a download that outlasts --drain-timeout goes on after the handlers', async (t) => {
    const source = `module.exports = (req, res) => {
      res.write('a');
      process.on('SIGTERM', () => setTimeout(() => res.end('b'), 600).unref());
    }`;
    const pool = await startFiles(t, { 'app.cjs': source }, { args: SHORT_DRAIN });
    const { whole } = await open(pool);
    await stopsCleanly(pool);
    assert.equal(await whole, 'ab');
  });

  test('a handler that throws fails the stop, but keeps no other from running', async (t) => {
    const pool = await startFiles(t, {
      'app.cjs': `${serverOf(1)}.listen(3000); process.on('SIGTERM', () => { throw new Error('oops') }); ${FLUSHES}`,
    });
    assert.equal((await pool.stop()).code, 1);
    assert.match(pool.log(), /flushed/);
    assert.match(pool.log(), /oops/);
  });

  fullTest('handlers run once if the worker gets a real SIGTERM', async (t) => {
    const source = `${EVENTS.env}; process.on('SIGTERM', () => console.log('heard by', process.pid))`;
    const pool = await startFiles(t, { 'app.cjs': source }, { args: ['--log-level', 'debug'] });
    const [{ pid }] = pool.workers();
    process.kill(pid, 'SIGTERM');
    await pool.waitForLog(/exited with status 0/);
    assert.equal(pool.log().split(`heard by ${pid}`).length, 2);
  });

  fullTest("an auxiliary process runs a preload's handler too", async (t) => {
    const files = {
      'app.cjs': `${serverOf(1)}.listen(3000)`,
      'first.cjs': FLUSHES,
      'loader.cjs': `module.exports = (blade) => blade.requestAuxiliaryProcess('job', (signal) =>
        new Promise((done) => (console.log('working'), (signal.onabort = done))))`,
    };
    const program = ['node', '-r', './first.cjs', 'app.cjs'];
    const pool = await startFiles(t, files, { program, args: ['--loader', 'loader.cjs'] });
    await pool.waitForLog(/working/);
    await stopsCleanly(pool);
    assert.match(pool.log(), /job.*flushed/);
  });
});

test('--drain-timeout follows --stop-timeout, and must be shorter', () => {
  const drain = (table) =>
    readSettings(tableSource({ app: 'a', ...table }, String, '', '/'), '/').drainTimeout;
  assert.deepEqual(
    [60, 12, 0].map((stopTimeout) => drain({ stopTimeout })),
    [50_000, 6000, 0],
  );
  assert.throws(() => drain({ drainTimeout: 60 }), /shorter than --stop-timeout/);
});
