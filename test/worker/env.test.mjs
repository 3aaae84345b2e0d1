import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startPool, tempDir } from '../support/pool.mjs';
import { openWire } from '../support/wire.mjs';
import { startApp } from './support.mjs';

const bytes = (text) => Buffer.from(text).toString('latin1');
const source = `export default (req, res) =>
  res.end(JSON.stringify([req.fastcgi.SCRIPT_NAME, req.fastcgi.PATH_INFO, req.url]));`;

/** Each case is the params, then SCRIPT_NAME, PATH_INFO and `req.url`. */
const PATHS = {
  '': [
    [{ REQUEST_URI: '/', SCRIPT_NAME: '/' }, '', '/', '/'],
    [{ REQUEST_URI: '/a%20b%2Fc%2541?x=%20' }, '', '/a b/c%41', '/a%20b%2Fc%2541?x=%20'],
    [{ REQUEST_URI: '/caf%C3%A9' }, '', '/café', '/caf%C3%A9'],
    [{ REQUEST_URI: '/100%/%zz%ff' }, '', '/100%/%zz\ufffd', '/100%/%zz%ff'],
    [{ REQUEST_URI: '//a//b' }, '', '//a//b', '//a//b'],
    [{ REQUEST_URI: 'http://host:81/a?b' }, '', '/a', '/a?b'],
    [{ REQUEST_URI: 'http://host?b' }, '', '/', '/?b'],
    [{ SCRIPT_NAME: '/app', PATH_INFO: '/a b', QUERY_STRING: 'q' }, '/app', '/a b', '/a%20b?q'],
  ],
  '--mount /app': [
    [{ REQUEST_URI: '/app/x?y' }, '/app', '/x', '/x?y'],
    [{ REQUEST_URI: '/app?y' }, '/app', '', '/?y'],
    [{ REQUEST_URI: '//%61pp/x' }, '/app', '/x', '/x'],
    [{ REQUEST_URI: '/apple' }, '', '/apple', '/apple'],
    [{ SCRIPT_NAME: '/app/x' }, '/app', '/x', '/x'],
  ],
  '--path-source cgi': [
    [{ REQUEST_URI: '/old', SCRIPT_NAME: '/s', PATH_INFO: '/new' }, '/s', '/new', '/new'],
    [{ REQUEST_URI: '/old', SCRIPT_NAME: bytes('/é%41?') }, '', '/é%41?', '/%C3%A9%2541%3F'],
    [{ SCRIPT_NAME: '/', PATH_INFO: '' }, '', '/', '/'],
  ],
};

for (const [flags, cases] of Object.entries(PATHS)) {
  test(`paths with ${flags || 'the defaults'}`, async (t) => {
    const pool = await startPool(t, { source, args: flags.split(' ').filter(Boolean) });
    const wire = await openWire(t, pool.socket);
    for (const [params, ...expected] of cases) {
      const reply = await wire.ask('', { params: Object.entries(params) });
      assert.deepEqual(reply.json(), expected, JSON.stringify(params));
    }
  });
}

test('env', async (t) => {
  const dir = tempDir(t);
  const loader = `export default async (blade) =>
    ({ env: { SECRET: 'from the loader' }, app: await blade.loadApplication() });`;
  writeFileSync(join(dir, 'loader.mjs'), loader);
  const pool = await startApp(t, ['--loader', 'loader.mjs'], { dir });
  const wire = await pool.open();

  await t.test('joins repeated headers, and lets no param pass for something else', async () => {
    const sent = [
      ...[['REQUEST_URI', '/env?q']],
      ...['HTTP_A', 'HTTP_COOKIE', 'HTTP_HOST', 'SERVER_NAME'].flatMap((name) => [
        [name, '1'],
        [name, '2'],
      ]),
      ...['HTTP_PROXY', 'SECRET', 'blade', '__proto__', 'constructor'].map((name) => [name, 'x']),
    ];
    const { params, pairs } = (await wire.ask('', { params: sent })).json();
    assert.deepEqual(pairs, sent);
    assert.deepEqual(params, {
      REQUEST_URI: '/env?q',
      HTTP_A: '1, 2',
      HTTP_COOKIE: '1; 2',
      HTTP_HOST: '2',
      SERVER_NAME: '2',
      SECRET: 'from the loader',
      constructor: 'x',
      SCRIPT_NAME: '',
      PATH_INFO: '/env',
      QUERY_STRING: 'q',
    });
  });

  await t.test('knows the URL scheme', async () => {
    const schemeOf = async (params) => (await wire.ask('/env', { params })).json().scheme;
    assert.equal(await schemeOf({ HTTPS: 'on' }), 'https');
    assert.equal(await schemeOf({ REQUEST_SCHEME: 'https' }), 'https');
    assert.equal(await schemeOf({ HTTPS: 'off', HTTP_X_FORWARDED_PROTO: 'https' }), 'http');
  });

  await t.test('keeps an AsyncLocalStorage context to its own request', async () => {
    for (const own of ['first', 'second']) {
      const reply = await wire.ask(`/context?${own}`, { body: Buffer.alloc(600_000) });
      assert.deepEqual(reply.json(), { inherited: null, own });
    }
  });
});
