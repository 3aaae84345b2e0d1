// A server's settings at their edges, and beside the pool's own options.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fullTest } from '../support/extent.mjs';
import { get, head, post, startHttp } from './support.mjs';

const ANSWER = "req.resume().on('end', () => res.end('ok'))";

const start = (t, { args = [], handler = ANSWER, options = {}, setUp = '' }) =>
  startHttp(t, args, {
    source: `
      import { createServer } from 'node:http';
      import { finished } from 'node:stream';
      const server = createServer(${JSON.stringify(options)}, (req, res) => { ${handler} });
      ${setUp};
      export default server;`,
  });

test('an upload that was refused holds no place under --concurrency', async (t) => {
  const handler = "req.on('close', () => {}); res.writeHead(401).end('no')";
  const pool = await start(t, { args: ['--concurrency=1', '--queue-timeout=2s'], handler });
  const slow = await pool.open(t, `${head('POST /', 'Content-Length: 1000000')}ab`);
  assert.equal((await slow.reply()).status, 401);
  assert.equal((await (await pool.open(t, get('/'))).reply()).status, 401);
});

test('time-outs too long for a timer never run out', async (t) => {
  const setUp = 'server.requestTimeout = server.timeout = 2 ** 31';
  const handler = `setTimeout(() => res.writeContinue(), 20); ${ANSWER}`;
  const pool = await start(t, { setUp, handler });
  const client = await pool.open(t, head('POST /', 'Content-Length: 2'));
  assert.equal((await client.reply()).status, 100);
  assert.equal((await client.ask('ab')).text, 'ok');
});

fullTest('input that the app has not read keeps its socket from timing out', async (t) => {
  const pool = await start(t, { setUp: 'server.timeout = 1500' });
  const client = await pool.open(t);
  // The pace is the subject here: the head takes longer than the time-out, and no pause does.
  for (const byte of get('/')) {
    await client.send(byte);
    await sleep(2000 / get('/').length);
  }
  assert.equal((await client.reply()).text, 'ok');
});

test('a connection that node:http would have closed keeps nobody out of maxConnections', async (t) => {
  const setUp = 'server.maxConnections = server.keepAliveTimeout = 1';
  const pool = await start(t, { setUp });
  assert.equal((await (await pool.open(t, get('/'))).reply()).text, 'ok');
  const isServed = async () => (await pool.open(t, get('/'))).reply().catch(() => false);
  await pool.waitUntil(isServed);
});

test("a proxy's connection counts once towards maxConnections", async (t) => {
  const args = ['--trust-proxy=127.0.0.1'];
  const pool = await start(t, { args, setUp: 'server.maxConnections = 1' });
  const client = await pool.open(t);
  for (const address of ['10.1.1.1', '10.1.1.2']) {
    assert.equal((await client.ask(get('/', `X-Forwarded-For: ${address}`))).status, 200);
  }
});

test('maxHeaderSize holds for an upgrade too', async (t) => {
  const setUp = "server.on('upgrade', (req, socket) => socket.end('HTTP/1.1 204 OK\\r\\n\\r\\n'))";
  const pool = await start(t, { options: { maxHeaderSize: 1000 }, setUp });
  const offer = get('/', 'Connection: upgrade', 'Upgrade: x', `X-Long: ${'a'.repeat(5000)}`);
  const client = await pool.open(t, offer);
  await client.until(() => client.unread.includes('\r\n'));
  assert.match(client.unread, /^HTTP\/1\.1 431 /);
});

test('a paused request hears that its client has left', async (t) => {
  const handler = "req.pause().on('close', () => console.log('closed')); console.log('begun')";
  const pool = await start(t, { handler });
  const client = await pool.open(t, post('/', 'ab'));
  await pool.waitForLog(/begun/);
  client.socket.destroy();
  await pool.waitForLog(/closed/);
});

test('a socket that its client has ended counts as finished', async (t) => {
  const setUp = "server.on('connection', (s) => finished(s, (e) => console.log('over:', e?.code)))";
  const pool = await start(t, { setUp });
  const client = await pool.open(t);
  await client.ask(get('/'));
  client.socket.end();
  assert.match((await pool.waitForLog(/over: .*/))[0], /undefined/);
});
