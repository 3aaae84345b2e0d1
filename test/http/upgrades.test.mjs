import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { describe, test } from 'node:test';
import { hostSiteKey } from '../../dist/common/site-key.js';
import { startApp } from '../overseer/support.mjs';
import { fullTest, narrowed } from '../support/extent.mjs';
import { defer, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { assertNoDescriptorLeak } from '../support/processes.mjs';

const source = `import { createServer } from 'node:http';
  import { Socket } from 'node:net';
  const describe = ({ socket, rawHeaders, headers }) => JSON.stringify(
    [socket.remoteAddress, socket.encrypted === true, /site/i.test(rawHeaders), headers.host]);
  createServer((req, res) => res.end(describe(req))).on('upgrade', (req, socket, head) => {
    if (req.url === '/throw') throw new Error('oops');
    socket.write('HTTP/1.1 101 OK\\r\\n\\r\\n' + (socket instanceof Socket) + describe(req) + head);
    socket.pipe(socket);
  }).listen(0);`;

/** This app sends back whatever follows the handshake, in several writes at once. */
const ECHO = `import { createServer } from 'node:http';
  createServer().on('upgrade', (req, socket) => {
    socket.write('HTTP/1.1 ' + (req.url === '/refuse' ? '401 No' : '101 OK') + '\\r\\n\\r\\n');
    socket.on('end', () => socket.end()).on('data', (bytes) => {
      socket.cork();
      socket.write(bytes.subarray(0, 1).toString('hex'), 'hex');
      socket.write(bytes.subarray(1));
      socket.uncork();
    });
  }).listen(0);
  if (process.env.HURRY) process.on('SIGTERM', () => process.exit(0));`;

const GOING_AWAY = '\x88\x02\x03\xe9';
const handshake = (more = '', path = '/') =>
  `GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: keep-alive, Upgrade\r\nUpgrade: websocket\r\n${more}\r\n`;

async function start(t, args = [], options = {}) {
  const { host, port, address } = await reserveAddress(t);
  const pool = await startApp(t, { source, args: ['--http', address, ...args], ...options });
  const open = (text) => {
    const socket = connect({ host, port, localAddress: '127.0.0.3' }).on('error', () => {});
    defer(t, () => socket.destroy());
    const client = {
      socket,
      text: '',
      has: (wanted) => pool.waitUntil(() => client.text.includes(wanted), wanted),
    };
    socket.on('data', (chunk) => (client.text += chunk.toString('latin1'))).write(text);
    socket.on('close', () => (client.closedAt = performance.now()));
    return client;
  };
  return { ...pool, open };
}

describe('upgrades', { concurrency: 2 }, () => {
  test('the app gets a real socket, which is counted, and takes no place', async (t) => {
    const pool = await start(t, ['--concurrency', '1']);
    await assertNoDescriptorLeak([pool.workers()[0].pid], async () => {
      const behind = `GET / HTTP/1.1\r\nHost: a\r\n\r\n${handshake()}\r\nearly`;
      const clients = [pool.open(behind), pool.open(handshake())];
      await clients[0].has('101 OK\r\n\r\ntrue["127.0.0.3",false,false,"a"]\r\nearly');
      clients[1].socket.write('ping');
      await clients[1].has('ping');
      assert.equal((await pool.request('/')).status, 200);
      const { workers, totals } = await pool.status();
      assert.deepEqual(
        [workers[0].upgraded, workers[0].inFlight, totals.byStatusClass[1]],
        [2, 0, 2],
      );

      clients[0].socket.end();
      clients[1].socket.resetAndDestroy();
      const failing = pool.open(handshake('', '/throw'));
      await waitFor(
        async () => failing.closedAt && (await pool.status()).workers[0].upgraded === 0,
      );
    });
    assert.match(pool.log(), /an upgrade failed[^]*oops/);
    assert.equal((await pool.status()).restarts.crash, 0);
  });

  fullTest('over FastCGI, the warning for the 501 names --http', async (t) => {
    const pool = await start(t);
    assert.equal((await pool.request('/', { headers: { upgrade: 'websocket' } })).status, 501);
    await pool.waitForLog(/warn.*give the pool --http/);
  });

  fullTest('with no listener for it, a handshake is an ordinary request', async (t) => {
    const pool = await start(t, [], {
      source: `export default (req, res) => res.end(req.headers.upgrade)`,
    });
    await pool.open(handshake()).has('\r\n\r\nwebsocket');
  });

  for (const [key, args] of [
    [hostSiteKey(), []],
    ['k'.repeat(16), ['--site-key', 'k'.repeat(16)]],
  ]) {
    fullTest(`only a site with ${args[0] ?? "this host's key"} can name the client`, async (t) => {
      const pool = await start(t, [...args, '--trust-proxy', '192.0.2.1']);
      const forwarded = 'X-Forwarded-For: 192.0.2.7\r\nX-Forwarded-Host: b\r\n';
      for (const [value, expected] of [
        [`${key} https 192.0.2.9 1`, '["192.0.2.9",true,false,"a"]'],
        [`${key} http`, '["192.0.2.7",false,false,"a"]'],
        [`${key} http 192.0.2.1`, '["192.0.2.7",false,false,"b"]'],
        [`${key.replace(/.$/, '_')} https 192.0.2.9`, '403 Forbidden'],
        ['', '403 Forbidden'],
      ]) {
        await pool.open(handshake(`${forwarded}Bladefcgi-Site: ${value}\r\n`)).has(expected);
      }
      await pool.open(handshake(forwarded)).has('["127.0.0.3",false,false,"a"]');
    });
  }

  fullTest('a reload closes them one by one after --drain-timeout, as going away', async (t) => {
    const pool = await start(t, ['--drain-timeout', '1s'], { source: ECHO });
    const clients = Array.from({ length: 8 }, () => pool.open(handshake()));
    await Promise.all(clients.map((client) => client.has('101 OK')));
    await pool.reload();
    clients[0].socket.write('\x81\x0bstill there', 'latin1');
    await clients[0].has('still there');
    const counts = new Set();
    await waitFor(() => counts.add(clients.filter(({ closedAt }) => closedAt).length).has(8));
    assert.ok(counts.size > 3, `closed in the steps ${[...counts]}`);
    for (const { text } of clients) assert.ok(text.endsWith(GOING_AWAY));
    await pool.waitForWorkers(1);
    assert.doesNotMatch(pool.log(), /warn|error/);
  });

  test('with no --drain-timeout, they are closed once the requests have finished', async (t) => {
    const slow = `createServer((req, res) => process.once('SIGUSR2', () => res.end('late'), console.log('waiting')))`;
    const pool = await start(t, [], { source: ECHO.replace('createServer()', slow) });
    const [idle, busy] = [pool.open(handshake()), pool.open('GET / HTTP/1.1\r\nHost: a\r\n\r\n')];
    await Promise.all([idle.has('101 OK'), pool.waitForLog(/waiting/)]);
    const [old] = pool.workers();
    await pool.reload();
    idle.socket.write('\x81\x0bstill there', 'latin1');
    await idle.has('still there');
    process.kill(old.pid, 'SIGUSR2');
    await Promise.all([busy.has('late'), idle.has(GOING_AWAY)]);
    await pool.waitForWorkers(1);
    assert.doesNotMatch(pool.log(), /warn|error/);
  });

  for (const [name, HURRY] of narrowed(
    [['a stop'], ["an exit from the app's SIGTERM handler", '1']],
    'a stop',
  )) {
    test(`${name} adds a close frame only where one may stand`, async (t) => {
      const pool = await start(t, ['--drain-timeout', '10ms'], { source: ECHO, env: { HURRY } });
      const cases = [
        ['/', '\x81\x02hi', GOING_AWAY],
        ['/', '\x81\x06hi', ''],
        ['/', '\x88\x02\x03\xe8', ''],
        ['/refuse', '\x81\x02hi', ''],
      ];
      const clients = cases.map(([path]) => pool.open(handshake('', path)));
      for (const [at, [, sent]] of cases.entries()) {
        await clients[at].has('\r\n\r\n');
        clients[at].socket.write(sent, 'latin1');
        await clients[at].has(sent);
      }
      await pool.stop();
      await waitFor(() => clients.every(({ closedAt }) => closedAt));
      assert.deepEqual(
        clients.map(({ text }) => text.split('\r\n\r\n')[1]),
        cases.map(([, sent, added]) => sent + added),
      );
    });
  }

  fullTest('a stop exits 0 even if a client never closes its side', async (t) => {
    const pool = await start(t, ['--drain-timeout', '100ms', '--stop-timeout', '5s']);
    const client = pool.open(handshake());
    client.socket.allowHalfOpen = true;
    await client.has('101 OK');
    assert.equal((await pool.stop()).code, 0, pool.log());
  });
});
