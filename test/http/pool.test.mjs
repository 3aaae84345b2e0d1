// --http as a part of the pool. The web servers' conformance suite runs through it as well.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { startPool, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { auditLedger, startLoad } from '../support/post-load.mjs';
import { http, openHttp } from '../support/requests.mjs';

const source = `export default ({ blade, ...env }) => {
  if (env.PATH_INFO === '/echo') return [200, {}, blade.input];
  if (env.PATH_INFO === '/crash') process.kill(process.pid, 'SIGKILL');
  if (env.PATH_INFO === '/complain') blade.errors.write('a complaint');
  return [200, {}, JSON.stringify(env)];
};`;

async function startHttp(t, options) {
  const { address, ...target } = await reserveAddress(t);
  return { target, pool: await startPool(t, { ...options, args: ['--http', address] }) };
}

async function openEcho(target) {
  const body = new PassThrough();
  body.write('one');
  const response = await openHttp(target, '/echo', { body });
  await once(response, 'readable');
  assert.equal(String(response.read()), 'one');
  return { body, response };
}

test('--http', async (t) => {
  const { target, pool } = await startHttp(t, { source });

  await t.test('streams both ways at once', async () => {
    const { body, response } = await openEcho(target);
    body.end('two');
    assert.equal(await text(response), 'two');
  });

  await t.test('tells a WebSocket client why it cannot upgrade', async () => {
    const headers = { connection: 'Upgrade', upgrade: 'websocket' };
    const reply = await http(target, '/', { headers });
    assert.equal(reply.status, 501);
    assert.match(reply.text, /takes no WebSockets/);
  });

  await t.test('serves a request that merely offers another protocol', async () => {
    const headers = { connection: 'Upgrade', upgrade: 'h2c' };
    assert.equal((await http(target, '/', { headers })).json().HTTP_UPGRADE, undefined);
  });

  await t.test('drops a header that would pose as another', async () => {
    const headers = { x_forwarded_for: '10.0.0.1', content_length: '5' };
    const env = (await http(target, '/', { headers })).json();
    assert.deepEqual([env.HTTP_X_FORWARDED_FOR, env.CONTENT_LENGTH], [undefined, undefined]);
  });

  await t.test('logs FCGI_STDERR', async () => {
    await http(target, '/complain');
    await pool.waitForLog(/a complaint/);
  });

  await t.test('serves on when a worker dies', async () => {
    await assert.rejects(http(target, '/crash'), { code: 'ECONNRESET' });
    assert.equal((await http(target, '/')).status, 200);
  });

  await t.test('finishes a request in flight when the pool stops', async () => {
    const { body, response } = await openEcho(target);
    pool.signal('TERM');
    await waitFor(() =>
      http(target, '/').then(
        () => false,
        ({ code }) => code === 'ECONNREFUSED',
      ),
    );
    body.end('two');
    assert.equal(await text(response), 'two');
    assert.equal((await pool.exited).code, 0);
  });
});

test('--http listens on a UNIX socket', async (t) => {
  const pool = await startPool(t, { source, args: ['--http', './http.sock'] });
  const reply = await http({ socketPath: join(pool.dir, 'http.sock') }, '/x');
  assert.equal(reply.json().PATH_INFO, '/x');
});

fullTest('no request over --http is lost to a reload', async (t) => {
  const LEDGER = join(tempDir(t), 'ledger');
  const app = new URL('../web-servers/fixtures/ledger-app.mjs', import.meta.url);
  const { target, pool } = await startHttp(t, { app, env: { LEDGER } });
  const load = startLoad(t, target, { connections: 4 });
  for (let generation = 1; generation <= 3; generation++) {
    await waitFor(() => load.tally.instances.size === generation && pool.workers().length === 1);
    if (generation < 3) pool.signal('HUP');
  }
  const { errors, sent } = await load.stop();
  assert.deepEqual(errors, {});
  assert.deepEqual(auditLedger(LEDGER, sent), { missing: 0, repeated: 0 });
});
