import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { Client } from '../../dist/client/index.js';
import { fullTest } from '../support/extent.mjs';
import { defer, startPool, tempDir } from '../support/pool.mjs';

test("another library's Response", async (t) => {
  const pool = await startPool(t, { app: new URL('apps/other-responses.mjs', import.meta.url) });

  await t.test('is sent with its length and each of its cookies', async () => {
    for (const path of ['/text', '/webStream', '/nodeStream', '/buffer']) {
      const { status, text, headers } = await pool.request(path);
      assert.deepEqual(
        [status, text, headers['content-length'], headers['set-cookie']],
        [201, 'héllo', '6', ['a=1; Expires=Thu, 01 Jan 1970 00:00:00 GMT', 'b=2']],
        path,
      );
    }
    assert.equal((await pool.request('/empty')).status, 204);
  });

  await t.test('is streamed, and cancelled when the client leaves', async () => {
    const { body } = await new Client(pool.socket).request('/endless');
    assert.equal(String(await once(body, 'data')), 'begun');
    body.destroy();
    await pool.waitForLog(/source cancelled/);
  });

  await t.test('loses the encoding that its fetch() has decoded', async () => {
    const upstream = createServer((req, res) =>
      res.writeHead(200, { 'content-encoding': 'gzip', connection: 'close' }).end(gzipSync('text')),
    );
    await once(upstream.listen(0, '127.0.0.1'), 'listening');
    defer(t, () => upstream.close());
    const params = { UPSTREAM: `http://127.0.0.1:${upstream.address().port}/` };
    const { text, headers } = await pool.request('/proxy', { params });
    assert.deepEqual([text, headers['content-encoding']], ['text', undefined]);
  });

  await t.test('is told apart from a plain object', async () => {
    assert.equal((await pool.request('/lookalike')).status, 500);
    await pool.waitForLog(/must return a Response/);
  });
});

const TRACED_APP = `import { trace } from '@opentelemetry/api';
  import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';

  const onEnd = (span) => {
    const { name, kind, status, attributes } = span;
    const ids = { id: span.spanContext().spanId, parent: span.parentSpanContext?.spanId };
    console.log('span', JSON.stringify({ name, kind, failed: status.code === 2, attributes, ...ids }));
  };
  new NodeTracerProvider({ spanProcessors: [{ onStart() {}, onEnd }] }).register();

  export default {
    async fetch(request, env) {
      if (env.PATH_INFO === '/throw') throw new Error('broken');
      await request.text();
      trace.getTracer('app').startSpan('query').end();
      return new Response('made', { status: 201 });
    },
  };`;

fullTest('the documented wrapper gives a fetch app an OpenTelemetry server span', async (t) => {
  const docs = readFileSync(new URL('../../docs/apps.md', import.meta.url), 'utf8');
  const [, source] = /### Tracing\n.*?```js\n(.*?)```/s.exec(docs);
  const dir = tempDir(t);
  symlinkSync(new URL('node_modules', import.meta.url), join(dir, 'node_modules'));
  writeFileSync(join(dir, 'routes.mjs'), TRACED_APP);
  const pool = await startPool(t, { source, dir });
  const spanNamed = async (name) =>
    JSON.parse((await pool.waitForLog(new RegExp(`\\{"name":"${name}".*\\}`)))[0]);

  const caller = '00f067aa0ba902b7';
  const headers = { traceparent: `00-${'ab'.repeat(16)}-${caller}-01` };
  assert.equal((await pool.request('/items?a=b', { headers, body: 'x' })).text, 'made');
  const { id, ...server } = await spanNamed('POST');
  assert.deepEqual(server, {
    name: 'POST',
    kind: 1,
    failed: false,
    parent: caller,
    attributes: {
      'http.request.method': 'POST',
      'url.path': '/items',
      'http.response.status_code': 201,
    },
  });
  assert.equal((await spanNamed('query')).parent, id);

  assert.equal((await pool.request('/throw')).status, 500);
  assert.equal((await spanNamed('GET')).failed, true);
});
