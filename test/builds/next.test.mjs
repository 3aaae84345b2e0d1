import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { createServer } from 'node:net';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { defer, startPool } from '../support/pool.mjs';
import { listeningPorts } from '../support/processes.mjs';
import { assertStopsCleanly, serveReloadAndStop, startProgram } from '../support/scenario.mjs';
import { NO_TELEMETRY, ORIGIN, assertGreets, browse, build } from './build.mjs';

/** Next.js calls itself at `localhost`, so this holds the port on the other address instead. */
async function reserveLocalhostPort(t) {
  const holder = createServer((socket) => socket.destroy());
  await once(holder.listen(0, '127.0.0.2'), 'listening');
  defer(t, () => holder.close());
  return holder.address().port;
}

async function visitPageAndRoute(pool) {
  const page = await browse(pool, '/?name=Ada', { headers: { 'accept-encoding': 'gzip' } });
  const html = gunzipSync(page.body).toString();
  assertGreets({ status: page.status, text: html }, 'Ada');

  const script = await browse(pool, /src="(\/_next\/static\/[^"]+)"/.exec(html)[1]);
  assert.equal(script.status, 200);
  assert.match(script.headers['content-type'], /javascript/);

  const headers = { 'content-type': 'application/json' };
  const route = await browse(pool, '/api/echo', { headers, body: '[1]' });
  assert.deepEqual([route.status, route.json()], [201, { got: [1] }]);
  assert.deepEqual(route.headers['set-cookie'], ['a=1', 'b=2']);
}

async function visitProxy(pool) {
  const { status, headers } = await browse(pool, '/moved');
  assert.deepEqual([status, new URL(headers.location, ORIGIN).href], [307, `${ORIGIN}/?name=Alan`]);
  assertGreets(await browse(pool, '/alias'), 'Alan');
}

/** Next.js fetches the page that an action redirects to from its own port. */
async function runAction(pool) {
  const [, id] = /\$ACTION_ID_(\w+)/.exec((await browse(pool, '/')).text);
  const headers = { 'next-action': id, accept: 'text/x-component', 'content-type': 'text/plain' };
  return (await browse(pool, '/', { headers, body: '[]' })).text;
}

async function testServer(t, { env, ...options }) {
  const port = await reserveLocalhostPort(t);
  const start = (t, args) =>
    startProgram(t, { ...options, args, env: { ...NO_TELEMETRY, ...env, PORT: port } });

  await t.test('serves pages, routes, redirects and rewrites with no port', async (t) => {
    const pool = await start(t, []);
    await serveReloadAndStop(t, pool, async () => {
      await visitPageAndRoute(pool);
      await visitProxy(pool);
    });
  });
  await t.test('cannot render the page that a Server Action redirects to', async (t) => {
    const pool = await start(t, []);
    assert.doesNotMatch(await runAction(pool), /Hello, Grace/);
    await pool.waitForLog(/ECONNREFUSED/);
  });
  await t.test('renders it when --http has its port', async (t) => {
    const pool = await start(t, ['--http', port]);
    const visit = async () => assert.match(await runAction(pool), /Hello, Grace/);
    await serveReloadAndStop(t, pool, visit, { ports: [port] });
  });
}

test('a production build of Next.js behind TLS', async (t) => {
  // One build serves all three. `next start` would warn if it saw OUTPUT too.
  const cwd = await build(t, 'next', { OUTPUT: 'standalone' });
  const standalone = join(cwd, '.next/standalone', basename(cwd));
  cpSync(join(cwd, '.next/static'), join(standalone, '.next/static'), { recursive: true });

  await t.test('next start', (t) => testServer(t, { cwd, program: ['next', 'start'] }));

  // With HOSTNAME=127.0.0.1, Next.js takes a rewrite for one to another site, and answers 500.
  const env = { HOSTNAME: 'localhost' };
  await t.test('standalone: HOSTNAME=localhost node server.js', (t) =>
    testServer(t, { cwd: standalone, program: ['node', 'server.js'], env }),
  );

  for (const [name, app] of [
    ['the standalone server', join(standalone, 'server.js')],
    ['a custom server', join(cwd, 'custom-server.mjs')],
  ]) {
    await t.test(`${name} as APP`, async (t) => {
      const pool = await startPool(t, {
        app,
        env: { ...NO_TELEMETRY, ...env, NODE_ENV: 'production' },
      });
      await visitPageAndRoute(pool);
      assert.deepEqual(listeningPorts(pool.workers()[0].pid), []);
      await assertStopsCleanly(pool);
    });
  }
});
