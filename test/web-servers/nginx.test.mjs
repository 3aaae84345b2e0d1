import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { chmodSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { needs, startPool, tempDir } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { assertNoDescriptorLeak, descriptorsOf, runProgram } from '../support/processes.mjs';
import { generateConfig, startSite, startWebServer } from '../support/web-servers.mjs';

const app = new URL('fixtures/conformance-app.mjs', import.meta.url);
const BLOCKS = 1000;

function* hundredMegabytes() {
  for (let i = 0; i < BLOCKS; i++) yield Buffer.alloc(100_000, `${i},`);
}

async function sha256(chunks) {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

function replace(config, from, to) {
  assert.ok(config.includes(from));
  return config.replace(from, to);
}

const KEEP = 'fastcgi_keep_conn on;';

async function transfersHundredMegabytes(server) {
  const expected = await sha256(hundredMegabytes());
  const upload = await server.request('/upload', { body: hundredMegabytes() });
  assert.equal(upload.json().sha256, expected);
  assert.equal(await sha256(await server.open(`/download?blocks=${BLOCKS}`)), expected);
}

async function answersEach(server, count) {
  for (let i = 0; i < count; i++) {
    assert.equal((await server.request(`/${i}`, { body: 'x' })).json().env.PATH_INFO, `/${i}`);
  }
}

fullTest('nginx with kept connections', needs('nginx'), async (t) => {
  const { pool, server } = await startSite(t, 'nginx', { app });
  const [{ pid }] = pool.workers();
  const sockets = () => descriptorsOf(pid).filter((target) => target.startsWith('socket:'));

  await t.test('uses one connection for requests in a row', async () => {
    const before = sockets().length;
    await answersEach(server, 1);
    const kept = sockets();
    assert.equal(kept.length, before + 1);
    await answersEach(server, 50);
    assert.deepEqual(sockets(), kept);
  });

  await t.test('carries 100 MB each way', () => transfersHundredMegabytes(server));
});

fullTest('nginx with new connections', needs('nginx'), async (t) => {
  const edit = (config) => replace(replace(config, KEEP, ''), 'keepalive 64;', '');
  const { pool, server } = await startSite(t, 'nginx', { app, edit });
  const pids = pool.workers().map(({ pid }) => pid);

  await t.test('leaves none open', () =>
    assertNoDescriptorLeak(pids, () => answersEach(server, 50)),
  );
  await t.test('carries 100 MB each way', () => transfersHundredMegabytes(server));
});

fullTest('nginx with unbuffered uploads', needs('nginx'), async (t) => {
  const edit = (config) => replace(config, KEEP, `${KEEP} fastcgi_request_buffering off;`);
  const { server } = await startSite(t, 'nginx', { app, edit });

  await t.test('carries a body of no stated length', () => transfersHundredMegabytes(server));

  await t.test('passes an early reply on', async () => {
    const agent = new Agent({ keepAlive: true });
    const body = Buffer.alloc(5_000_000);
    const reply = await server.request('/reply?status=403&body=early', { body, agent });
    agent.destroy();
    assert.deepEqual([reply.status, reply.text], [403, 'early']);
    await answersEach(server, 2);
  });
});

fullTest('nginx reaches a pool over TCP', needs('nginx'), async (t) => {
  const { address } = await reserveAddress(t);
  const options = { app, args: ['--listen', address], configArgs: ['--upstream', address] };
  const { server } = await startSite(t, 'nginx', options);
  assert.doesNotMatch(server.site, /unix:/);
  await answersEach(server, 5);
});

const STOCK_PARAMS = '/etc/nginx/fastcgi_params';

test("nginx's stock params are enough", needs('nginx', STOCK_PARAMS), async (t) => {
  const pool = await startPool(t, { app, args: ['--mount', '/app'] });
  chmodSync(pool.socket, 0o666);
  const server = await startWebServer(
    t,
    'nginx',
    ({ address }) => `server {
      listen ${address};
      location /app/ {
        include ${STOCK_PARAMS};
        fastcgi_param SERVER_NAME set.again;
        fastcgi_param HTTPS on;
        fastcgi_param REQUEST_SCHEME https;
        fastcgi_pass unix:${pool.socket};
      }
    }`,
  );
  const { env, scheme } = (await server.request('/app/x', { headers: { proxy: 'p' } })).json();
  assert.deepEqual([env.SCRIPT_NAME, env.PATH_INFO], ['/app', '/x']);
  assert.deepEqual([env.SERVER_NAME, scheme, env.HTTP_PROXY], ['set.again', 'https', undefined]);
  assert.equal((await server.request('/app/upload')).json().length, 0);
});

fullTest('two generated sites share one nginx', needs('nginx'), async (t) => {
  const pools = { 'a.test': await startPool(t, { app }), 'b.test': await startPool(t, { app }) };
  const server = await startWebServer(t, 'nginx', async ({ address }) => {
    const sites = Object.entries(pools).map(([name, pool]) => {
      chmodSync(pool.socket, 0o666);
      return generateConfig('nginx', ['--public', address, '--server-name', name, ...pool.args]);
    });
    return (await Promise.all(sites)).join('');
  });
  for (const [host, pool] of Object.entries(pools)) {
    const reply = await server.request('/', { headers: { host } });
    assert.equal(reply.json().pid, pool.workers()[0].pid);
  }
});

fullTest(
  'with two pools nginx reuses no connection that it asked to have closed',
  needs('nginx'),
  async (t) => {
    const other = await startPool(t, { app });
    chmodSync(other.socket, 0o666);
    const dir = tempDir(t);
    const configArgs = ['--upstream', join(dir, 'app.sock'), '--upstream', other.socket];
    // From 1.29.7, nginx acts as if this stood in an upstream that has no such line.
    const edit = (site) =>
      /^ +keepalive \d/m.test(site) ? site : site.replace(/^upstream .*/m, '$& keepalive 32;');
    const { server } = await startSite(t, 'nginx', { app, dir, configArgs, edit });
    const load = Array.from({ length: 8 }, () => answersEach(server, 100));
    await Promise.all(load);
    assert.doesNotMatch(server.log(), /\[error\]/);
  },
);

test(
  "the app's Host is the name that nginx has checked, with the port",
  needs('nginx'),
  async (t) => {
    const { server } = await startSite(t, 'nginx', { app });
    const hostFor = async (path, host) =>
      (await server.request(path, { headers: { host } })).json().env.HTTP_HOST;
    assert.equal(await hostFor('/', 'Example.test:8443'), 'example.test:8443');
    assert.equal(await hostFor('http://checked.test/', 'checked.test.evil'), 'checked.test');
    const bare = await runProgram('curl', [
      '-s',
      '--noproxy',
      '*',
      '--http1.0',
      '--header',
      'Host:',
      server.url,
    ]);
    assert.equal(JSON.parse(bare.stdout).env.HTTP_HOST, '');
  },
);

fullTest('HTTP/3 keeps the port in Host', needs('nginx', 'curl', 'openssl'), async (t) => {
  const says = async (...command) =>
    Object.values(await runProgram(command[0], command.slice(1))).join();
  const real = /http_v3/.test(await says('nginx', '-V')) && /HTTP3/.test(await says('curl', '-V'));
  const dir = tempDir(t);
  const pem = join(dir, 'site.pem');
  await says(
    'openssl',
    'req',
    '-x509',
    '-newkey',
    'rsa:2048',
    '-nodes',
    '-subj',
    '/CN=a',
    '-keyout',
    pem,
    '-out',
    pem,
  );
  const tls = `ssl_certificate ${pem}; ssl_certificate_key ${pem};`;
  const edit = (site) =>
    site.replace(
      /listen (.*);/,
      `listen $1 ssl; ${real ? 'listen $1 quic;' : ''} ${tls} server_name a.test;`,
    );
  const { server } = await startSite(t, 'nginx', { app, edit });
  // An older nginx is sent what HTTP/3 looks like to a site: a request with no Host header.
  const how = real ? ['--http3-only'] : ['--http1.0', '--header', 'Host:'];
  const host = `a.test:${server.port}`;
  const curl = await runProgram('curl', [
    ...how,
    '-sSk',
    '--noproxy',
    '*',
    '--resolve',
    `${host}:${server.host}`,
    `https://${host}/`,
  ]);
  assert.equal(JSON.parse(curl.stdout || assert.fail(curl.stderr)).env.HTTP_HOST, host);
});
