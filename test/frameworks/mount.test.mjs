import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startPool, tempDir } from '../support/pool.mjs';

const app = new URL('apps/side-by-side.mjs', import.meta.url);

test('frameworks under a mount', async (t) => {
  const dir = tempDir(t);
  mkdirSync(join(dir, 'public/docs'), { recursive: true });
  writeFileSync(join(dir, 'public/docs/index.html'), 'the manual');
  const args = ['--mount', '/shop', '--trust-proxy', '127.0.0.1'];
  const pool = await startPool(t, { app, dir, args });
  const ask = (framework, path, { headers, ...options } = {}) =>
    pool.request(path, { ...options, headers: { ...headers, 'x-framework': framework } });

  // Guards such as NestJS's exclude() compare originalUrl with the app's own paths.
  await t.test('route by the path below it, which is also their originalUrl', async () => {
    for (const name of ['express4', 'express5', 'fastify', 'koa']) {
      assert.equal((await ask(name, '/shop/items/7?a=b')).text, '7 at /items/7?a=b', name);
    }
  });

  await t.test('redirect to a static directory within it', async () => {
    for (const name of ['express4', 'express5', 'fastify']) {
      const { location } = (await ask(name, '/shop/docs?a=b')).headers;
      assert.equal(location, '/shop/docs/?a=b', name);
      assert.equal((await ask(name, location)).text, 'the manual');
      const proxied = await ask(name, '/shop/docs', {
        headers: { 'x-forwarded-prefix': '/a%20b' },
      });
      assert.equal(proxied.headers.location, '/a%20b/shop/docs/');
    }
  });

  await t.test('get {} from express.json() for an empty body that was announced', async () => {
    const requests = [
      { headers: { 'content-length': 0 } },
      { headers: { 'transfer-encoding': 'chunked' }, method: 'POST' },
    ];
    for (const { headers, method } of requests) {
      const options = { method, headers: { ...headers, 'content-type': 'application/json' } };
      assert.deepEqual((await ask('express5', '/shop/body', options)).json(), { body: {} });
    }
  });
});
