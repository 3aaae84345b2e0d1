import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { Client } from '../../dist/client/index.js';
import { fullTest } from '../support/extent.mjs';
import { startPool, waitFor } from '../support/pool.mjs';
import { STDIN, head, openWire, record } from '../support/wire.mjs';

const app = new URL('fixtures/node-app.mjs', import.meta.url);

test('the node interface', async (t) => {
  const pool = await startPool(t, { app, args: ['--mount', '/app'] });
  const workers = pool.workers();
  const request = (path, options) => pool.request(`/app${path}`, options);
  const open = (path, options) => new Client(pool.socket).request(`/app${path}`, options);

  await t.test('describes the request and the client', async () => {
    const reply = await request('/inspect/a%2Fb?c=d', {
      headers: { 'x-twice': ['1', '2'], cookie: ['a=1', 'b=2'], proxy: 'http://example.org' },
      params: {
        REMOTE_ADDR: '2001:db8::1',
        REMOTE_PORT: '4711',
        SERVER_PORT: '443',
        HTTPS: 'on',
        REQUEST_SCHEME: 'https',
      },
    });
    assert.deepEqual(reply.json(), {
      classes: true,
      announced: true,
      url: '/inspect/a%2Fb?c=d',
      headers: { host: 'localhost', 'x-twice': '1, 2', cookie: 'a=1; b=2' },
      socket: {
        remoteAddress: '2001:db8::1',
        remotePort: 4711,
        remoteFamily: 'IPv6',
        localPort: 443,
        encrypted: true,
      },
      scriptName: '/app',
    });
  });

  await t.test('has a socket whose properties are found and set as on a real one', async () => {
    const names = [
      'encrypted timeout readable writable destroyed readyState bytesWritten remoteAddress',
      'remotePort remoteFamily localAddress localPort localFamily readableHighWaterMark',
      'writableHighWaterMark writableCorked connecting pending allowHalfOpen',
    ].join(' ');
    const reply = await request('/socketProperties', { headers: { 'x-names': names } });
    assert.deepEqual(...reply.json());
    const overTls = await request('/ownEncrypted', { params: { HTTPS: 'on' } });
    const plainProperty = { writable: true, enumerable: true, configurable: true };
    assert.deepEqual(overTls.json(), { value: true, ...plainProperty });
  });

  await t.test('sets req.complete when the body has arrived, read or not', async () => {
    const wire = await openWire(t, pool.socket);
    for (const path of ['/app/complete?req', '/app/complete?blade']) {
      const start = head(path, { method: 'POST', params: { CONTENT_LENGTH: '3' } });
      await wire.send(start, record(STDIN, 1, 'abc'), record(STDIN, 1));
      // node:http, too, calls the handler before it parses the body.
      assert.deepEqual((await wire.reply()).json(), [false, true, 'abc']);

      const from = pool.log().length;
      await wire.send(start, record(STDIN, 1, 'ab'));
      await pool.waitForLog(/the body is incomplete/, { from });
      await wire.send(record(STDIN, 1, 'c'), record(STDIN, 1));
      assert.deepEqual((await wire.reply()).json(), [false, false, 'abc']);
    }
    wire.socket.destroy();
  });

  await t.test('keeps the mount in a redirect that only adds or removes a slash', async () => {
    const cases = [
      ['/redirect?a=b', '/redirect/?a=b', '/app/redirect/?a=b'],
      ['/redirect/a/', '/redirect/a', '/app/redirect/a'],
      ['/redirect/[a]', '/redirect/%5Ba%5D/', '/app/redirect/%5Ba%5D/'],
      ['/redirect', 'http://localhost/redirect/', 'http://localhost/app/redirect/'],
      ...['/app/redirect/', '/redirect', '/other/', 'redirect/'].map((to) => ['/redirect', to, to]),
      ['/redirect', 'http://example.org/redirect/', 'http://example.org/redirect/'],
    ];
    for (const [path, to, expected] of cases) {
      assert.equal((await request(path, { headers: { 'x-to': to } })).headers.location, expected);
    }
  });

  await t.test('gives a body one kind of framing, whatever the web server sent', async () => {
    const cases = [
      [undefined, { CONTENT_LENGTH: '', CONTENT_TYPE: '' }, {}],
      [undefined, { CONTENT_LENGTH: '0' }, {}],
      [undefined, { CONTENT_LENGTH: '0', HTTP_CONTENT_LENGTH: '0' }, { 'content-length': '0' }],
      [
        undefined,
        { CONTENT_LENGTH: '0', HTTP_CONTENT_LENGTH: '0', SERVER_SOFTWARE: 'Caddy/v2.11.4' },
        {},
      ],
      [
        undefined,
        { CONTENT_LENGTH: '0', CONTENT_TYPE: 'a/b' },
        { 'content-length': '0', 'content-type': 'a/b' },
      ],
      ['', {}, { 'content-length': '0' }],
      ['', { CONTENT_LENGTH: '-1' }, { 'transfer-encoding': 'chunked' }],
      [
        '',
        { CONTENT_LENGTH: undefined, HTTP_TRANSFER_ENCODING: 'chunked' },
        { 'transfer-encoding': 'chunked' },
      ],
      ['', { CONTENT_LENGTH: undefined }, {}],
      [
        'abc',
        { HTTP_TRANSFER_ENCODING: 'chunked', HTTP_CONTENT_LENGTH: '3' },
        { 'content-length': '3' },
      ],
      [['abc'], { HTTP_TRANSFER_ENCODING: 'chunked' }, { 'transfer-encoding': 'chunked' }],
      [['abc'], { CONTENT_LENGTH: '-1' }, { 'transfer-encoding': 'chunked' }],
    ];
    for (const [body, params, expected] of cases) {
      const { headers } = (await request('/inspect', { body, params })).json();
      assert.deepEqual(headers, { host: 'localhost', ...expected }, JSON.stringify(params));
    }
  });

  await t.test('leaves the body to env.blade if req is not read', async () => {
    assert.equal((await request('/bladeBody', { body: 'abc' })).text, 'abc');
  });

  await t.test('emits the events of node:http for a whole request and for an abort', async () => {
    await request('/traceWhole');
    await request('/traceWhole?post', { body: 'unread' });
    await pool.waitForLog(/traceWhole: res finish, (?=.*res close)(?=.*req end, .*req close)/);
    await pool.waitForLog(/traceWhole\?post: res finish, /);
    (await open('/traceAbort')).body.destroy();
    await pool.waitForLog(/traceAbort: req aborted, res close, req ECONNRESET, req close\./);
  });

  await t.test(
    'ends a request with no body as usual when the reply overtakes its end',
    async () => {
      const wire = await openWire(t, pool.socket);
      await wire.send(head('/app/traceWhole?early', { params: { CONTENT_LENGTH: '0' } }));
      const [line] = await pool.waitForLog(/traceWhole\?early: .*/);
      assert.match(line, /: res finish, res close, req end, req close\./);

      const params = { CONTENT_LENGTH: '3' };
      await wire.send(head('/app/traceWhole?cut', { id: 2, method: 'POST', params }));
      wire.socket.end();
      await pool.waitForLog(/traceWhole\?cut: .*req aborted.*req ECONNRESET/);
    },
  );

  await t.test('never passes a body that the reply cut short for a whole one', async () => {
    const body = new PassThrough();
    body.write('half');
    assert.equal(String(await buffer((await open('/answerFirst', { body })).body)), 'early');
    await pool.waitForLog(/reading failed with ECONNRESET/);
    body.destroy();
  });

  await t.test('keeps AsyncLocalStorage across reading', async () => {
    assert.equal((await request('/context', { body: 'x'.repeat(500_000) })).text, 'kept');
  });

  await t.test('holds a writer back until the client reads', async () => {
    const { body } = await open('/flood');
    await once(body, 'readable');
    let before;
    await waitFor(async () => before === (before = (await request('/written')).json()));
    assert.ok(before < 16 << 20, `${before} bytes were written with none read`);
    assert.equal((await buffer(body)).length, 64 << 20);
  });

  await t.test('lets a buffer be reused after its callback', async () => {
    const { text } = await request('/reuseBuffer');
    assert.ok(text === [...'abcd'].map((letter) => letter.repeat(300_000)).join(''));
  });

  await t.test('drops informational replies', async () => {
    const reply = await request('/hints');
    assert.deepEqual([reply.status, reply.text], [200, 'final']);
  });

  await t.test('sends the bytes of a Content-Disposition, which Node decodes', async () => {
    const { headers } = await request('/disposition');
    assert.equal(headers['content-disposition'], 'attachment; filename=\xc4\x8aX: 1');
  });

  await t.test('honours res.setTimeout', async () => {
    assert.equal((await request('/timeout')).text, 'slow');
  });

  await t.test('turns a throw, a rejection or a bad header into a logged 500', async () => {
    const logs = {
      '/throw': /thrown secret/,
      '/reject': /rejected secret/,
      '/split': /ERR_INVALID_CHAR/,
      '/codedWhole': /Transfer-Encoding: gzip, chunked/,
      '/codedStream': /the coded stream has closed/,
    };
    for (const [path, line] of Object.entries(logs)) {
      const reply = await request(path);
      assert.equal(reply.status, 500);
      assert.doesNotMatch(reply.text + reply.rawHeaders, /secret/);
      await pool.waitForLog(line);
    }
  });

  await t.test('breaks a reply that fails after its head', async () => {
    await assert.rejects(request('/failLate'));
    await assert.rejects(request('/destroy'));
  });

  await t.test('refuses a WebSocket handshake, and no other upgrade', async () => {
    const reply = await request('/inspect', { headers: { upgrade: 'WebSocket' } });
    assert.equal(reply.status, 501);
    assert.match(reply.text, /WebSocket.*FastCGI/);
    await pool.waitForLog(/WebSocket cannot cross FastCGI/);
    assert.equal((await request('/inspect', { headers: { upgrade: 'h2c' } })).status, 200);
  });

  await t.test('replaces the worker, and only then, once the app closes its server', async () => {
    assert.deepEqual(pool.workers(), workers);
    await request('/closeServer');
    await pool.waitForLog(/server closed/);
    assert.equal((await request('/inspect')).status, 200);
    await waitFor(() => pool.workers().every(({ pid }) => pid !== workers[0].pid));
  });
});

test('a stop runs SIGTERM handlers after the requests in flight, and waits for their work', async (t) => {
  const pool = await startPool(t, {
    source: `import { createServer } from 'node:http';
      const server = createServer((req, res) => {
        console.log('request began');
        req.resume().on('end', () => res.end('whole'));
      }).listen(0);
      process.on('SIGTERM', () => server.close(() => setTimeout(() => {
        console.log('cleaned up');
        process.exit(143);
      }, 200)));`,
  });
  const body = new PassThrough();
  body.write('begun');
  const reply = pool.request('/', { body });
  await pool.waitForLog(/request began/);
  const from = pool.log().length;
  const stopped = pool.stop();
  await pool.waitForLog(/stop/i, { from });
  body.end();
  assert.equal((await reply).text, 'whole');
  assert.equal((await stopped).code, 0, pool.log());
  assert.match(pool.log(), /cleaned up/);
});

fullTest(
  'a writer that goes on for as long as it is let stops when its client has left',
  async (t) => {
    const pool = await startPool(t, { app });
    const wire = await openWire(t, pool.socket);
    await wire.send(head('/rows'), record(STDIN, 1));
    await pool.waitForLog(/about to write rows/);
    wire.socket.destroy();
    await wire.whenClosed();
    writeFileSync(join(pool.dir, 'left'), '');
    await pool.waitForLog(/the rows have ended/);
  },
);
