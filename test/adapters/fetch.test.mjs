import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import zlib from 'node:zlib';
import { Client } from '../../dist/client/index.js';
import { fullTest } from '../support/extent.mjs';
import { defer, startPool } from '../support/pool.mjs';

const app = new URL('fixtures/fetch-app.mjs', import.meta.url);

test('the fetch interface', async (t) => {
  const pool = await startPool(t, { app, args: ['--mount', '/café'] });
  const workers = pool.workers();
  const open = (path, options) => new Client(pool.socket).request(path, options);

  assert.equal((await pool.request('/isStandIn')).json(), true);
  const checks = [
    'response',
    'borrowed',
    'clone',
    'readTwice',
    'subclass',
    'asInit',
    'passToFetch',
  ];
  for (const check of checks) {
    await t.test(`lazy objects act as real ones: ${check}`, async () => {
      const from = pool.log().length;
      const reply = await pool.request(`/checks/${check}`, {
        headers: { 'x-given': 'yes' },
        body: 'é',
      });
      if (reply.status !== 200) await pool.waitForLog(/Error/, { from });
      assert.equal(reply.status, 200, pool.log().slice(from));
    });
  }

  await t.test('gives the URL that a real Request would have', async () => {
    const cases = [
      [{ REQUEST_URI: '/url/a%2Fb?c=d' }, 'http://localhost/url/a%2Fb?c=d'],
      [{ REQUEST_URI: '/x/%2E./url/"?\'' }, 'http://localhost/url/%22?%27'],
      [{ REQUEST_URI: Buffer.from('/url/é') }, 'http://localhost/url/%C3%A9'],
      [
        { HTTP_HOST: 'Example.ORG:443', HTTPS: 'on', REQUEST_SCHEME: 'https' },
        'https://example.org/url',
      ],
      [{ HTTP_HOST: undefined, SERVER_NAME: '::1', SERVER_PORT: '81' }, 'http://[::1]:81/url'],
    ];
    for (const [params, url] of cases) {
      assert.deepEqual((await pool.request('/url', { params })).json(), [url, 'GET', '127.0.0.1']);
    }
    for (const host of ['example.org/echo?', 'a b', '[', 'user@example.org']) {
      assert.equal((await pool.request('/url', { headers: { host } })).status, 400, host);
    }
  });

  await t.test('passes on what fetch() returned, without its stale encoding', async () => {
    const reply = await pool.request('/proxy', { body: 'é' });
    assert.deepEqual([reply.text, reply.headers['content-encoding']], ['POST added é', undefined]);
  });

  await t.test('streams both ways at once', async () => {
    const body = new PassThrough();
    body.write('one');
    const reply = await open('/echo', { body });
    const chunks = reply.body[Symbol.asyncIterator]();
    assert.equal(String((await chunks.next()).value), 'one');
    body.end('two');
    assert.equal(String((await chunks.next()).value), 'two');
    assert.equal((await chunks.next()).done, true);
    assert.equal(reply.headers['content-length'], undefined);

    const large = Buffer.alloc(5_000_000, 'abcdefg');
    assert.ok((await pool.request('/echo', { body: large })).body.equals(large));
  });

  await t.test("finds a real Response's length", async () => {
    assert.equal((await pool.request('/real')).headers['content-length'], '2');
  });

  await t.test('keeps the mount in a redirect that only adds a slash', async () => {
    const locationOf = async (path) => (await pool.request(path)).headers.location;
    assert.equal(await locationOf('/café/slash'), 'http://localhost/caf%C3%A9/slash/');
    assert.equal(await locationOf('/café/slashByPath'), '/caf%C3%A9/slashByPath/');
    assert.equal(await locationOf('/slashByPath'), '/slashByPath/');
  });

  await t.test('keeps several Set-Cookie apart', async () => {
    assert.deepEqual((await pool.request('/cookies')).headers['set-cookie'], ['a=1', 'b=2']);
  });

  await t.test('aborts the signal and cancels the body when the client leaves', async () => {
    (await open('/endless')).body.destroy();
    await pool.waitForLog(/signal aborted/);
    await pool.waitForLog(/source cancelled/);
  });

  await t.test('cancels the body of a reply to HEAD', async () => {
    const from = pool.log().length;
    assert.equal((await pool.request('/endless', { method: 'HEAD' })).text, '');
    await pool.waitForLog(/source cancelled/, { from });
  });

  await t.test('fails without telling the client why', async () => {
    const logs = {
      '/reject': /rejected secret/,
      '/nothing': /must return a Response/,
      '/coded': /Transfer-Encoding: gzip, chunked/,
      '/split': /invalid header value/,
    };
    for (const [path, line] of Object.entries(logs)) {
      const reply = await pool.request(path);
      assert.equal(reply.status, 500);
      assert.doesNotMatch(reply.text + reply.rawHeaders, /secret/);
      await pool.waitForLog(line);
    }
    await assert.rejects(pool.request('/failLate'));
    assert.equal((await pool.request('/url', { headers: { upgrade: 'websocket' } })).status, 501);
    assert.deepEqual(pool.workers(), workers);
  });
});

test('a Response is sent as its members say, even if they are overridden', async (t) => {
  const overriding = new URL('fixtures/fetch-overrides.mjs', import.meta.url);
  const pool = await startPool(t, { app: overriding });
  const ask = (...route) => pool.request('/', { headers: { route: JSON.stringify(route) } });
  for (const [route, ...expected] of [
    [['status'], 418, "I'm a Teapot", 'init', 'given'],
    [['headers'], 200, 'OK', 'init, getter', 'given'],
    [['body'], 200, 'OK', 'init', 'other'],
    [['statusText'], 200, 'Fine', 'init', 'given'],
    [['own', 'status', '404'], 404, 'Not Found', 'init', 'given'],
    [['own', 'headers', 'own'], 200, 'OK', 'own', 'given'],
    [['own', 'body', null], 200, 'OK', 'init', ''],
    [['own', 'statusText', 'Own'], 200, 'Own', 'init', 'given'],
    [['own', 'statusText', 'A\r\nx-from: text'], 200, 'OK', 'init', 'given'],
  ]) {
    await t.test(JSON.stringify(route), async () => {
      const { status, statusText, headers, text } = await ask(...route);
      assert.deepEqual([status, statusText, headers['x-from'], text], expected);
    });
  }
  const { status, headers } = await ask('fileStatus');
  assert.equal(status, 404);
  assert.match(headers['content-type'], /javascript/, 'the file is still sent as a file');
  assert.equal((await ask('own', 'status', '99')).status, 500);
  await pool.waitForLog(/statusText/);
});

fullTest('a subclass of Request made while the app loads takes the request', async (t) => {
  const pool = await startPool(t, { app, env: { EXTEND_EARLY: '1' } });
  assert.equal((await pool.request('/checks/subclass', { body: 'é' })).status, 200, pool.log());
  assert.equal((await pool.request('/url', { method: 'TRACE' })).json()[1], 'TRACE');
});

test('a Content-Encoding is dropped exactly when fetch() has decoded the body', async (t) => {
  const plain = Buffer.from('text');
  const bodies = {
    'gzip, BR': zlib.brotliCompressSync(zlib.gzipSync(plain)),
    'gzip, other': zlib.gzipSync(plain),
    'x-br': zlib.brotliCompressSync(plain),
    zstd: zlib.zstdCompressSync?.(plain) ?? Buffer.from('opaque'),
  };
  const upstream = createServer(({ headers: { coding } }, res) =>
    res.writeHead(200, { 'content-encoding': coding, connection: 'close' }).end(bodies[coding]),
  );
  await once(upstream.listen(0, '127.0.0.1'), 'listening');
  defer(t, () => upstream.close());
  const pool = await startPool(t, {
    // Debian's Node does not name its undici, and the official ones from 24 are held to that too.
    source: `if (parseInt(process.versions.node) >= 24) delete process.versions.undici;
    export default {
      fetch: (request, env) =>
        fetch('http://127.0.0.1:${upstream.address().port}', { headers: { coding: env.HTTP_CODING } }),
    }`,
  });
  for (const [coding, encoded] of Object.entries(bodies)) {
    const { headers, body } = await pool.request('/', { headers: { coding } });
    const expected = body.equals(plain) ? [undefined, plain] : [coding, encoded];
    assert.deepEqual([headers['content-encoding'], body], expected, coding);
  }
});
