import assert from 'node:assert/strict';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { defer, runCli } from '../support/pool.mjs';
import { APP, startMonitored } from './support.mjs';

test('with every worker blocked', async (t) => {
  const pool = await startMonitored(t);
  await pool.request('/');
  const REQUEST_URI = '/block/a b\x1b[2Jé?token=secret';
  pool.hold('/block', { method: 'PUT', params: { REQUEST_URI } });
  const worker = await pool.findWorker(({ blocked }) => blocked);

  await t.test('/status names the worker and its request, but not the query', async () => {
    const { ageMs, ...request } = worker.oldest;
    assert.deepEqual(request, { method: 'PUT', path: '/block/a%20b%1B[2J%C3%A9' });
    assert.ok(ageMs > 0 && worker.rssBytes > 10e6 && worker.cpuMs > 0);
    const { pid, generation, state, status, served, inFlight, load } = worker;
    assert.deepEqual(
      [pid, generation, state, status, served, inFlight, load],
      [pool.workers()[0].pid, 1, 'serving', 'W', 1, 1, 1],
    );
    assert.doesNotMatch((await pool.get('/status')).text, /secret/);
    assert.equal((await pool.metrics())['bladefcgi_workers{state="blocked"}'], 1);
  });

  await t.test('top prints one frame into a pipe', async () => {
    const { code, stdout } = await runCli(['top', '--control', join(pool.dir, 'control.sock')]);
    assert.equal(code, 0);
    assert.match(
      stdout,
      new RegExp(`^0 +${worker.pid} +1 +blocked +W .* PUT /block/a%20b%1B`, 'm'),
    );
    assert.ok(!stdout.includes('\x1b'));
  });

  await t.test('it is read-only, and says what it has', async () => {
    assert.equal((await pool.get('/status', { method: 'POST' })).status, 405);
    assert.equal((await pool.get('/healthz?probe', { method: 'HEAD' })).status, 200);
    const missing = await pool.get('/constructor');
    assert.equal(missing.status, 404);
    assert.match(missing.text, /\/metrics/);
  });

  await t.test('clients that never read or never speak keep nobody out', async (st) => {
    for (let i = 0; i < 300; i++) {
      const client = connect(pool.port, '127.0.0.1').on('error', () => {});
      defer(st, () => client.destroy());
      await once(client, 'connect');
      if (i % 100 === 0) client.write('GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n'.repeat(2000));
    }
    assert.equal((await pool.get('/metrics')).status, 200);
    assert.match(await pool.stats(), /^\d+\nW\n1\n/);
  });
});

test('/readyz fails while the pool boots and stops, and /healthz never does', async (t) => {
  const source = `
    import { existsSync } from 'node:fs';
    while (!existsSync('boot')) await new Promise((resolve) => setTimeout(resolve, 10));
    export { default } from ${JSON.stringify(APP)};`;
  const pool = await startMonitored(t, ['--show-query'], { app: undefined, source, ready: false });
  const probes = async () => {
    const [health, readiness] = [await pool.get('/healthz'), await pool.get('/readyz')];
    return `${health.status} ${readiness.status} ${readiness.text}`;
  };

  assert.equal(await probes(), '200 503 not ready: booting\n');
  writeFileSync(join(pool.dir, 'boot'), '');
  await pool.waitUntil(async () => (await probes()) === '200 200 ready\n');

  pool.hold('/wait?asked=for');
  await pool.findWorker(({ oldest }) => oldest?.path === '/wait?asked=for');
  pool.signal('TERM');
  await pool.findWorker(({ state }) => state === 'draining');
  assert.equal(await probes(), '200 503 not ready: stopping\n');
  await pool.waitUntil(async () => (await pool.status()).listeners.length === 0);
  assert.equal((await pool.release())[0].status, 200);
  assert.equal((await pool.exited).code, 0);
});

fullTest(
  'on demand, /readyz fails only while the workers that are wanted cannot start',
  async (t) => {
    const source = `
    import { existsSync } from 'node:fs';
    if (existsSync('broken')) throw new Error('broken');
    export { default } from ${JSON.stringify(APP)};`;
    const args = ['--pm=ondemand', '--idle-timeout=100ms'];
    const pool = await startMonitored(t, args, { app: undefined, source });
    const readiness = async () => (await pool.get('/readyz')).status;
    await pool.waitUntil(async () => (await pool.status()).workers.length === 0);
    assert.equal(await readiness(), 200);

    writeFileSync(join(pool.dir, 'broken'), '');
    const reply = pool.request('/');
    await pool.waitForLog(/failed to start/);
    assert.equal(await readiness(), 503);
    rmSync(join(pool.dir, 'broken'));
    assert.equal((await reply).status, 200);
    await pool.waitUntil(async () => (await readiness()) === 200);
  },
);

fullTest('the commands find the pool in any way, and print names as text', async (t) => {
  const name = 'left\u202eright\u2028';
  const pool = await startMonitored(t, [], { env: { ODD_NAME: name } });
  writeFileSync(join(pool.dir, 'pool.toml'), 'control = "control.sock"');
  const env = { BLADEFCGI_CONTROL: 'control.sock' };
  const [status, ...tops] = await Promise.all([
    runCli(['status'], { cwd: pool.dir, env }),
    runCli(['top'], { cwd: pool.dir, env }),
    runCli(['top', '--config', join(pool.dir, 'pool.toml')]),
  ]);
  assert.equal(JSON.parse(status.stdout).semaphores.at(-1).name, name);
  assert.doesNotMatch(status.stdout, /[\u202e\u2028]/);
  for (const { stdout } of tops) assert.match(stdout, /db_slots/);
});

fullTest("the heartbeat follows a worker's load and memory", async (t) => {
  const source = `
    const kept = [];
    let timer;
    export default ({ PATH_INFO: path }) => {
      if (path === '/rest') clearInterval(timer);
      else {
        kept.push(Buffer.alloc(50e6, 1));
        timer = setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20));
      }
      return [200, {}, ''];
    };`;
  const pool = await startMonitored(t, ['--pm=dynamic'], { app: undefined, source });
  const { rssBytes: before } = await pool.findWorker(() => true);
  await pool.request('/work');
  await pool.findWorker((w) => !w.blocked && w.load > 0.8 && w.rssBytes > before + 45e6);
  await pool.request('/rest');
  await pool.findWorker(({ load }) => load < 0.1);
});
