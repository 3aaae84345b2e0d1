import assert from 'node:assert/strict';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { defer, startPool } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { listeningPorts, runProgram } from '../support/processes.mjs';

const HERE = fileURLToPath(new URL('.', import.meta.url));
const env = { NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: 'production', HOSTNAME: '127.0.0.1' };

/** Next.js builds only below the directory that holds its node_modules. */
async function build(t) {
  const dir = mkdtempSync(join(HERE, 'apps/next-build-'));
  defer(t, () => rmSync(dir, { recursive: true }));
  cpSync(join(HERE, 'apps/next'), dir, { recursive: true });
  const command = [join(HERE, 'node_modules/next/dist/bin/next'), 'build'];
  const run = await runProgram(process.execPath, command, { cwd: dir, env, timeout: 240_000 });
  assert.equal(run.code, 0, run.stdout + run.stderr);
  return dir;
}

async function servesPageAndRoute(t, app) {
  const pool = await startPool(t, { app, env });
  const page = await pool.request('/?name=Ada', { headers: { 'accept-encoding': 'gzip' } });
  const html = gunzipSync(page.body).toString();
  assert.match(html, /<h1>Hello, Ada<\/h1>/);

  const script = await pool.request(/src="(\/_next\/static\/[^"]+)"/.exec(html)[1]);
  assert.equal(script.status, 200);
  assert.match(script.headers['content-type'], /javascript/);

  const headers = { 'content-type': 'application/json' };
  const route = await pool.request('/api/echo', { headers, body: '[1]' });
  assert.deepEqual([route.status, route.json()], [201, { got: [1] }]);
  assert.deepEqual(route.headers['set-cookie'], ['a=1', 'b=2']);

  assert.deepEqual(listeningPorts(pool.workers()[0].pid), []);
  assert.equal((await pool.stop()).code, 0, pool.log());
  assert.doesNotMatch(pool.log(), /error|warn.*worker/i);
}

/** Next.js fetches the page that an action redirects to from its own port. */
async function reachesItselfThroughHttp(t, app) {
  const { host, port, address } = await reserveAddress(t);
  const runAction = async (args) => {
    const pool = await startPool(t, { app, args, env: { ...env, HOSTNAME: host, PORT: port } });
    const [, id] = /\$ACTION_ID_(\w+)/.exec((await pool.request('/')).text);
    const headers = { 'next-action': id, origin: 'http://localhost', 'content-type': 'text/plain' };
    const { text } = await pool.request('/', { headers, body: '[]' });
    await pool.stop();
    return [text.includes('Hello, Grace'), pool.log().includes('ECONNREFUSED')];
  };
  assert.deepEqual(await runAction([]), [false, true]);
  assert.deepEqual(await runAction(['--http', address]), [true, false]);
}

test('a production build of Next.js', { timeout: 300_000 }, async (t) => {
  const dir = await build(t);
  const standalone = join(dir, '.next/standalone/apps', basename(dir));
  cpSync(join(dir, '.next/static'), join(standalone, '.next/static'), { recursive: true });
  await t.test('standalone', (t) => servesPageAndRoute(t, join(standalone, 'server.js')));
  await t.test('a Server Action that redirects needs --http', (t) =>
    reachesItselfThroughHttp(t, join(standalone, 'server.js')),
  );
  await t.test('with a custom server', (t) =>
    servesPageAndRoute(t, join(dir, 'custom-server.mjs')),
  );
});
