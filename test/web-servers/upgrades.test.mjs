// With --http, a printed site sends upgrades there, and the app must see them as it sees the rest.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { defer, needs, startPool, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { runProgram } from '../support/processes.mjs';
import { REPLY_DEADLINE_MS } from '../support/wait.mjs';
import { SERVER_PROGRAMS } from '../support/web-servers.mjs';
import { CLIENT, HANDSHAKE, NAMES, OPEN_SOCKETS, app, assertEchoes } from './both-ways.mjs';
import { ask, askBoth, readSeen, startFront, statuses, withEachServer } from './both-ways.mjs';
import { EDITS, PASSWORD } from './upgrade-edits.mjs';

const KEY = 'a-key-for-these-tests';
const MOUNT = `/a "b' ;c.(é+`;
const FORGED = {
  'bladefcgi-site': `${KEY} https 192.0.2.1 1`,
  'x-forwarded-for': '192.0.2.2, 192.0.2.3',
  'x-real-ip': '192.0.2.4',
  forwarded: 'for=192.0.2.5;proto=https',
};

const essentials = ({ url, mount, address, isSecure, headers }) => ({
  url,
  mount,
  address,
  isSecure,
  ...Object.fromEntries(
    ['host', 'authorization', 'x-forwarded-for', 'x-real-ip', 'forwarded'].map((name) => [
      name,
      headers[name],
    ]),
  ),
});

/** Asserts that each way has its own protocol, and that the app sees `expected` on both. */
async function assertAlike(front, path, headers, expected) {
  const [plain, upgraded] = await askBoth(front, path, headers);
  assert.deepEqual([plain.status, upgraded.status], [200, 101], front.log());
  assert.deepEqual([plain.isHttp, upgraded.isHttp], [false, true]);
  assert.equal(upgraded.headers['bladefcgi-site'], undefined);
  assert.deepEqual(essentials(upgraded), essentials(plain));
  assert.deepEqual(essentials(upgraded), { ...essentials(upgraded), ...expected });
  return upgraded;
}

async function makeCertificate(t) {
  const pem = join(tempDir(t), 'site.pem');
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', pem];
  const name = ['-subj', '/CN=app.test', '-addext', 'subjectAltName=DNS:app.test'];
  const { code, stderr } = await runProgram('openssl', [
    'req',
    '-x509',
    ...key,
    ...name,
    '-out',
    pem,
  ]);
  assert.equal(code, 0, stderr);
  return pem;
}

const OWN_CHECKS = {
  async nginx(server) {
    assert.deepEqual(await statuses(server, '/limited/x'), [403, 403]);
    assert.deepEqual(await statuses(server, '/own/x'), [200, 501]);
  },
  async apache(server) {
    assert.deepEqual(await statuses(server, '/barred/x'), [403, 403]);
    assert.doesNotMatch(server.log(), /AH00111/);
  },
  async haproxy(server) {
    assert.deepEqual(await statuses(server, '/barred/x'), [403, 403]);
  },
  async lighttpd(server, t) {
    await assertAlike(server, '/own/x', {}, { address: CLIENT });
    await assertAlike(server, '/own/x', FORGED, { address: CLIENT });

    const session = http2.connect(server.url);
    defer(t, () => session.destroy());
    const signal = AbortSignal.timeout(REPLY_DEADLINE_MS);
    await once(session, 'remoteSettings', { signal });
    const open = async (path) => {
      const stream = session.request({
        ':method': 'CONNECT',
        ':protocol': 'websocket',
        ':path': path,
      });
      const [headers] = await once(stream, 'response', { signal });
      return { stream, status: headers[':status'], ...readSeen(headers) };
    };
    const opened = await open('/h2');
    assert.deepEqual([opened.status, opened.url], [200, '/h2']);
    await assertEchoes(opened.stream);
    assert.equal((await open('/basic/x')).status, 401);
    assert.equal((await open('/denied/x')).status, 403);
  },
};

async function checkEditedSite(t, name, pool) {
  const server = await startFront(t, name, pool.args, EDITS[name].rules);
  const client = { address: CLIENT, isSecure: false, host: 'app.test:8080' };

  await t.test('the app sees one client and URL both ways', async () => {
    const url = '/a%20b/c%C3%A9?d=%26&e';
    const { port, ownPort } = await assertAlike(server, url, {}, { ...client, url });
    if (name !== 'lighttpd') assert.equal(port, ownPort);
    await assertAlike(server, '/old/x?y', {}, { url: '/new/x?y' });
    await assertAlike(server, '/', {}, { url: '/' });
  });

  await t.test('a client can neither forge nor remove its description', async () => {
    await assertAlike(server, '/x', FORGED, client);
    const connection = 'upgrade, bladefcgi-site, x-forwarded-for';
    const seen = await ask(server, '/x', { ...HANDSHAKE, ...FORGED, connection });
    assert.deepEqual([seen.status, seen.address, seen.isSecure], [101, CLIENT, false]);
  });

  await t.test('any protocol but h2c upgrades, with GET', async () => {
    const other = { connection: 'upgrade', upgrade: 'echo' };
    assert.equal((await ask(server, '/x', other)).status, 101);
    assert.equal((await ask(server, '/x', other, 'DELETE')).isHttp, false);
    assert.equal((await ask(server, '/x', { ...other, upgrade: 'h2c' })).isHttp, false);
  });

  await t.test('a deny rule covers both, and its error page upgrades nobody', async () => {
    const [plain, refused] = await askBoth(server, '/denied/x');
    assert.ok(plain.status === 403 || plain.url === '/error', JSON.stringify(plain));
    assert.ok(refused.status >= 400 || refused.url === '/error', JSON.stringify(refused));
    assert.notEqual(refused.isHttp, true);
  });

  await t.test('a password covers both', async () => {
    assert.deepEqual(await statuses(server, '/basic/x'), [401, 401]);
    await assertAlike(server, '/basic/x', PASSWORD, { ...client, ...PASSWORD });
  });

  if (name === 'nginx' || name === 'caddy') {
    await t.test('a subrequest covers both, and stays on FastCGI', async () => {
      assert.deepEqual(await statuses(server, '/private/x'), [401, 401]);
      await assertAlike(server, '/private/x', { authorization: 'Bearer friend' }, client);
    });
  }
  if (name === 'haproxy' || name === 'caddy') {
    await t.test('a client that has no address cannot name one', async () => {
      const front = { socketPath: join(server.dir, 'public.sock') };
      const seen = await waitFor(() => ask(front, '/x', { ...HANDSHAKE, ...FORGED }));
      assert.deepEqual([seen.status, seen.address], [101, '']);
    });
  }
  if (name in OWN_CHECKS) {
    await t.test("this server's own kinds of rule", () => OWN_CHECKS[name](server, t));
  }
}

async function checkMountedSite(t, name, pool, pem) {
  const { tls } = EDITS[name];
  const args = ['--server-name', 'app.test', ...pool.args];
  const server = await startFront(t, name, args, tls && ((site) => tls(site, pem)));
  const front = { ...server, isSecure: Boolean(tls) };
  const path = encodeURI(MOUNT);
  const expected = { url: '/x?y', address: CLIENT, isSecure: front.isSecure };
  await assertAlike(front, `${path}/x?y`, {}, expected);
  await assertAlike(front, path, {}, { url: '/' });
  await assertAlike(front, `${path}/x`, FORGED, { address: '192.0.2.3', isSecure: front.isSecure });
  for (const outside of ['/x', `${path}x`]) {
    assert.equal((await ask(front, outside, HANDSHAKE)).url, undefined);
  }
}

test("a site with a user's rules, to a port", { concurrency: true }, async (t) => {
  const { address } = await reserveAddress(t);
  // The web server connects from 127.0.0.1, so a lost header would let the client name itself.
  const args = ['--http', address, '--trust-proxy', '127.0.0.1', ...OPEN_SOCKETS];
  const pool = await startPool(t, { app, args });
  await withEachServer(t, (own, name) => checkEditedSite(own, name, pool));
});

fullTest(
  'a site with a mount and TLS, to a UNIX socket',
  { concurrency: true, ...needs('openssl') },
  async (t) => {
    const args = (dir) => [
      ...['--http', '0', '--http', join(dir, `h "t' ;.sock`), ...OPEN_SOCKETS],
      ...['--mount', MOUNT, '--trust-proxy', CLIENT, '--site-key', KEY],
    ];
    const [pool, pem] = await Promise.all([startPool(t, { app, args }), makeCertificate(t)]);
    await withEachServer(t, (own, name) => checkMountedSite(own, name, pool, pem));
  },
);

fullTest('two pools share the upgrades', needs(...Object.values(SERVER_PROGRAMS)), async (t) => {
  const ping = ['--ping-path', '/ping'];
  const args = (dir) => ['--http', join(dir, 'http.sock'), ...ping, ...OPEN_SOCKETS];
  const pools = await Promise.all([1, 2].map(() => startPool(t, { app, args })));
  const upstreams = pools.flatMap(({ socket, dir }) => [
    ...['--upstream', socket],
    ...['--http-upstream', join(dir, 'http.sock')],
  ]);
  const servers = await Promise.all(
    NAMES.map((name) => startFront(t, name, [...upstreams, ...ping, 'app.js'])),
  );

  for (const server of servers) {
    await assertAlike(server, '/x', {}, { address: CLIENT });
    const reached = new Set();
    // lighttpd takes the least busy pool, so only handshakes that overlap reach the second.
    await waitFor(async () => {
      const replies = await Promise.all([1, 2, 3].map(() => ask(server, '/x', HANDSHAKE)));
      for (const { pool } of replies) reached.add(pool);
      return pools.every(({ pid }) => reached.has(pid));
    });
  }

  await pools[0].stop();
  await servers[NAMES.indexOf('haproxy')].waitForLog(/http1 is DOWN/);
  for (const server of [...servers, ...servers, ...servers]) {
    const { status, pool } = await ask(server, '/x', HANDSHAKE);
    assert.deepEqual([status, pool], [101, pools[1].pid], server.log());
  }
});
