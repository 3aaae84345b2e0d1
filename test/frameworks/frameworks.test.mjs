import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { Client } from '../../dist/client/index.js';
import { fullTest, narrowed } from '../support/extent.mjs';
import { startPool } from '../support/pool.mjs';
import { listeningPorts } from '../support/processes.mjs';
import { describeUpload, LARGE } from './apps/shared.mjs';

const APPS = new URL('apps/', import.meta.url);
const from = (specifier) => `from '${import.meta.resolve(specifier)}'`;
const exported = (name) => ({ app: new URL(name, APPS) });
const listening = (name, code) => ({ source: `import app ${from(`./apps/${name}`)};\n${code}` });
const nest = (code) => ({
  source: `import { create } ${from('./apps/nest.mts')};\n${code}`,
  args: [`--node-arg=--import=${import.meta.resolve('tsx')}`],
  env: { TSX_TSCONFIG_PATH: fileURLToPath(new URL('tsconfig.json', APPS)) },
  hook: true,
});

const EXPRESS_MAIN = `const server = app.listen(0);
  process.on('SIGTERM', () => server.close(() => console.log('shutdown hook ran')));`;

const CASES = {
  'Express 4, exported': exported('express4.mjs'),
  'Express 4, listening': { ...listening('express4.mjs', EXPRESS_MAIN), hook: true },
  'Express 5, exported': exported('express5.mjs'),
  'Express 5, listening': { ...listening('express5.mjs', EXPRESS_MAIN), hook: true },
  'Fastify, exported': { ...exported('fastify.mjs'), hook: true },
  'Fastify, listening': {
    ...listening(
      'fastify.mjs',
      `app.listen({ port: 0 }); process.on('SIGTERM', () => app.close());`,
    ),
    hook: true,
  },
  'Koa, exported': exported('koa.mjs'),
  'Koa, listening': listening('koa.mjs', 'app.listen(0);'),
  'NestJS, exported': nest('export default await create();'),
  'NestJS, listening': nest('create().then((app) => app.enableShutdownHooks().listen(0));'),
  'Hono, exported': exported('hono.mjs'),
  'Hono, exported and listening, with --interface node': {
    ...listening(
      'hono.mjs',
      `import { serve } ${from('@hono/node-server')};
      const server = serve({ fetch: app.fetch, port: 0 });
      process.on('SIGTERM', () => server.close(() => console.log('shutdown hook ran')));
      export default app;`,
    ),
    args: ['--interface', 'node'],
    hook: true,
  },
  'Hono, listening': listening(
    'hono.mjs',
    `import { serve } ${from('@hono/node-server')}; serve({ fetch: app.fetch, port: 0 });`,
  ),
};

const cookiesOf = ({ headers }) =>
  [headers['set-cookie'] ?? []].flat().map((cookie) => cookie.split(';')[0]);

const CHECKS = {
  async 'routes, and opens no port'(pool) {
    const reply = await pool.request('/hello/w%C3%B6rld?x=1%202');
    assert.deepEqual(reply.json(), { hello: 'wörld', query: { x: '1 2' } });
    assert.equal(reply.headers['content-length'], String(reply.body.length));
    assert.equal((await pool.request('/nowhere')).status, 404);
    assert.deepEqual(listeningPorts(pool.workers()[0].pid), []);
  },

  async 'parses JSON and forms, with a length or without'(pool) {
    const json = { 'content-type': 'application/json' };
    const requests = [
      { headers: json, body: '{"a":"é"}' },
      { headers: json, body: ['{"a":', '"é"}'], params: { CONTENT_LENGTH: '-1' } },
      { headers: { 'content-type': 'application/x-www-form-urlencoded' }, body: 'a=%C3%A9' },
    ];
    for (const options of requests) {
      const reply = await pool.request('/echo', options);
      assert.deepEqual([reply.status, reply.json()], [201, { a: 'é' }]);
    }
  },

  async 'takes a multipart upload'(pool) {
    const bytes = randomBytes(700_000);
    const form = new FormData();
    form.append('file', new Blob([bytes]), 'noise.bin');
    const encoded = new Response(form);
    const reply = await pool.request('/upload', {
      headers: Object.fromEntries(encoded.headers),
      body: Buffer.from(await encoded.arrayBuffer()),
    });
    assert.deepEqual(reply.json(), describeUpload('noise.bin', bytes));
  },

  async 'keeps a session, and sets several cookies'(pool) {
    const first = await pool.request('/visits');
    const second = await pool.request('/visits', { headers: { cookie: cookiesOf(first) } });
    assert.deepEqual([first.text, second.text], ['1', '2']);

    const redirect = await pool.request('/cookies');
    assert.deepEqual([redirect.status, redirect.headers.location], [302, '/hello/you']);
    assert.deepEqual(
      cookiesOf(redirect).filter((pair) => /^[ab]=/.test(pair)),
      ['a=1', 'b=2'],
    );
  },

  async compresses(pool) {
    const reply = await pool.request('/large', { headers: { 'accept-encoding': 'gzip' } });
    assert.equal(gunzipSync(reply.body).toString(), LARGE);
  },

  async 'serves static files and ranges'(pool) {
    const part = await pool.request('/digits.txt', { headers: { range: 'bytes=3-6' } });
    assert.deepEqual([part.status, part.text], [206, '3456']);
    const head = await pool.request('/digits.txt', { method: 'HEAD' });
    assert.deepEqual([head.headers['content-length'], head.text], ['31', '']);
  },

  async 'knows the client and the scheme'(pool) {
    const params = { REMOTE_ADDR: '203.0.113.9', HTTPS: 'on', REQUEST_SCHEME: 'https' };
    assert.deepEqual((await pool.request('/client', { params })).json(), {
      ip: '203.0.113.9',
      secure: true,
    });
    assert.deepEqual((await pool.request('/client')).json(), { ip: '127.0.0.1', secure: false });
  },

  async 'streams events until the client leaves'(pool) {
    const { body } = await new Client(pool.socket).request('/events');
    let text = '';
    for await (const chunk of body) {
      assert.doesNotMatch(pool.log(), /event stream closed/);
      if ((text += chunk).includes('data: first')) break;
    }
    await pool.waitForLog(/event stream closed/);
  },

  async 'answers 500 for a route that throws'(pool) {
    assert.equal((await pool.request('/throw')).status, 500);
  },
};

for (const [name, { hook = false, ...options }] of narrowed(
  Object.entries(CASES),
  'Express 5, exported',
  'Fastify, listening',
  'Koa, exported',
  'Hono, exported',
)) {
  test(name, async (t) => {
    const pool = await startPool(t, options);
    const workers = pool.workers();
    for (const [what, check] of Object.entries(CHECKS)) await t.test(what, () => check(pool));
    assert.deepEqual(pool.workers(), workers);
    assert.equal((await pool.stop()).code, 0, pool.log());
    assert.equal(pool.log().match(/shutdown hook ran/g)?.length, hook ? 1 : undefined);
  });
}

fullTest('Hono, exported and listening, gets the fetch interface and a hint', async (t) => {
  const code = `import { serve } ${from('@hono/node-server')};
    serve({ fetch: app.fetch, port: 0 });
    export default app;`;
  const pool = await startPool(t, listening('hono.mjs', code));
  await pool.waitForLog(/to serve it instead, give .*--interface node/);
  for (const [what, check] of Object.entries(CHECKS)) await t.test(what, () => check(pool));
});

fullTest('an exported Fastify app may register plugins until it listens', async (t) => {
  const pool = await startPool(t, {
    source: `import Fastify ${from('fastify')};
      const app = Fastify();
      setTimeout(() => {
        app.register(async (scope) => scope.get('/', async () => 'late'));
        app.listen({ port: 0 });
      }, 500);
      export default app;`,
  });
  assert.equal((await pool.request('/')).text, 'late');
  assert.deepEqual(listeningPorts(pool.workers()[0].pid), []);
});

fullTest(
  'Express without trust proxy believes only the proxy that --trust-proxy names',
  async (t) => {
    const args = ['--trust-proxy', '192.0.2.1'];
    const pool = await startPool(t, { ...exported('express5.mjs'), args });
    const headers = { 'x-forwarded-for': '203.0.113.9', 'x-forwarded-proto': 'https' };
    const seenFrom = async (REMOTE_ADDR) =>
      (await pool.request('/client', { headers, params: { REMOTE_ADDR } })).json();
    assert.deepEqual(await seenFrom('192.0.2.1'), { ip: '203.0.113.9', secure: true });
    assert.deepEqual(await seenFrom('192.0.2.2'), { ip: '192.0.2.2', secure: false });
  },
);
