// A connection stays in its worker while the app keeps state on its socket, and moves otherwise.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { isAlive } from '../support/processes.mjs';
import { assertStopsCleanly } from '../support/scenario.mjs';
import { get, head, startHttp } from './support.mjs';

/** Each of these is an app's way to count the requests on a socket. */
const COUNTERS = {
  'a property': 'const count = (socket) => (socket.seen = (socket.seen ?? 0) + 1);',
  'a symbol': `const seen = Symbol();
    const count = (socket) => (socket[seen] = (socket[seen] ?? 0) + 1);`,
  'a Map with a close listener': `const seen = new Map();
    function count(socket) {
      if (!seen.has(socket)) socket.once('close', () => seen.delete(socket));
      return seen.set(socket, (seen.get(socket) ?? 0) + 1).get(socket);
    }`,
  'a WeakMap with a connection listener': `const seen = new WeakMap();
    server.on('connection', (socket) => seen.set(socket, 0));
    const count = (socket) => seen.set(socket, seen.get(socket) + 1).get(socket);`,
};

const TRACKER = `${COUNTERS['a WeakMap with a connection listener']}
  server.on('connection', (socket) => {
    const name = process.pid + ' ' + socket.remotePort;
    console.log('opened', name);
    socket.on('close', () => console.log('closed', name));
  });`;

const appWith = (counter, server = 'createServer()') => `
  import { existsSync } from 'node:fs';
  import { createServer } from 'node:http';
  const server = ${server};
  const cell = new Int32Array(new SharedArrayBuffer(4));
  ${counter}
  server.listen(3000).on('request', (req, res) => {
    if (req.url === '/block' || req.url === '/hold') console.log('holding');
    while (req.url === '/block' && !existsSync('freed')) Atomics.wait(cell, 0, 0, 5);
    if (req.url === '/slow') Atomics.wait(cell, 0, 0, 1);
    const text = JSON.stringify({ pid: process.pid, count: count(req.socket) });
    req.resume().on('end', () => res.end(text));
  });`;

const ask = async (client, path = '/', ...fields) =>
  (await client.ask(get(path, ...fields))).json();

const free = (pool) => writeFileSync(join(pool.dir, 'freed'), '');

/** Opens connections until one worker has `size` of them, and closes the others. */
async function crowdOneWorker(t, pool, size) {
  const byPid = new Map();
  const pid = await pool.waitUntil(async () => {
    const client = await pool.open(t);
    const { pid: own } = await ask(client);
    byPid.set(own, [...(byPid.get(own) ?? []), client]);
    return byPid.get(own).length === size && own;
  });
  const clients = byPid.get(pid);
  byPid.delete(pid);
  for (const other of [...byPid.values()].flat()) other.socket.destroy();
  return { pid, clients };
}

/** Lets the other worker serve new connections, by which time it would have been given any that move. */
async function waitForOtherWorker(t, pool, pid) {
  for (let i = 0; i < 20; i++) assert.notEqual((await ask(await pool.open(t))).pid, pid);
}

describe('staying', { concurrency: 2 }, () => {
  fullTest('an app with no state is balanced', async (t) => {
    const pool = await startHttp(t, ['--workers=2'], { source: appWith('const count = () => 0;') });
    const { pid, clients } = await crowdOneWorker(t, pool, 8);
    await pool.waitUntil(async () => {
      const replies = await Promise.all(clients.map((client) => ask(client, '/slow')));
      return replies.some((reply) => reply.pid !== pid);
    });
  });

  for (const [name, counter] of narrowed(Object.entries(COUNTERS), 'a property')) {
    test(`state in ${name} survives`, async (suite) => {
      const args = ['--workers=2', '--concurrency=4'];
      const pool = await startHttp(suite, args, { source: appWith(counter) });
      const { pid, clients } = await crowdOneWorker(suite, pool, 8);
      let count = 1;
      async function assertKept(replies) {
        const expected = { pid, count: ++count };
        for (const reply of replies) assert.deepEqual((await reply).json(), expected);
      }

      await suite.test('uneven load', async () => {
        while (count < 40) await assertKept(clients.map((client) => client.ask(get('/slow'))));
      });

      await suite.test('a worker at --concurrency', async (t) => {
        const [holders, waiting] = [clients.slice(0, 4), clients.slice(4)];
        for (const client of holders) await client.send(head('POST /hold', 'Content-Length: 1'));
        await pool.waitForLog(/(holding[^]*){4}/);
        for (const client of waiting) await client.send(get('/'));
        await waitForOtherWorker(t, pool, pid);
        for (const client of holders) await client.send('a');
        await assertKept(clients.map((client) => client.reply()));
      });

      await suite.test('a blocked worker', async (t) => {
        const from = pool.log().length;
        await clients[0].send(get('/block'));
        try {
          await pool.waitForLog(/holding/, { from });
          for (const client of clients.slice(1)) await client.send(get('/'));
          await waitForOtherWorker(t, pool, pid);
        } finally {
          free(pool);
        }
        await assertKept(clients.map((client) => client.reply()));
      });
    });
  }

  fullTest('state survives a worker that blocks just after its first reply', async (t) => {
    const source = appWith(`${COUNTERS['a property']}
      server.on('request', (req, res) => res.on('finish', () => {
        while (req.url === '/first' && !existsSync('freed')) Atomics.wait(cell, 0, 0, 5);
      }));`);
    const pool = await startHttp(t, ['--workers=2'], { source });
    const client = await pool.open(t);
    const { pid } = await ask(client, '/first');
    await client.send(get('/'));
    await waitForOtherWorker(t, pool, pid).finally(() => free(pool));
    assert.deepEqual((await client.reply()).json(), { pid, count: 2 });
  });

  const events = (pool, client) =>
    [...pool.log().matchAll(/(opened|closed) (\d+) (\d+)/g)]
      .filter((match) => Number(match[3]) === client.socket.localPort)
      .map(([, what, pid]) => `${what} ${pid}`)
      .sort();

  const POOLS = [
    ['a plain pool', []],
    ['--sticky ip', ['--sticky=ip']],
    ['--ready-path', ['--ready-path=/']],
    ['--access-log', ['--access-log=access.log']],
    ['an https server', [], `(await import('node:https')).createServer()`],
    [
      'an http2 server that allows HTTP/1',
      [],
      `(await import('node:http2')).createSecureServer({ allowHTTP1: true })`,
    ],
  ];
  for (const [name, args, server] of narrowed(POOLS, 'a plain pool')) {
    test(`with ${name}, a reload closes each socket and announces another`, async (t) => {
      const pool = await startHttp(t, ['--workers=2', ...args], {
        source: appWith(TRACKER, server),
      });
      const old = pool.workers().map(({ pid }) => pid);
      const clients = await Promise.all([1, 2, 3, 4].map(() => pool.open(t)));
      async function askTwice(client) {
        const [first, second] = [await ask(client), await ask(client)];
        assert.deepEqual([first.count, second], [1, { pid: first.pid, count: 2 }]);
        return first.pid;
      }
      const before = await Promise.all(clients.map(askTwice));
      pool.signal('HUP');
      await pool.waitUntil(() => !old.some(isAlive));
      const after = await Promise.all(clients.map(askTwice));
      await assertStopsCleanly(pool);

      for (const [i, client] of clients.entries()) {
        const seen = events(pool, client);
        const pidsThat = (what) => seen.filter((e) => e.startsWith(what)).map((e) => +e.slice(7));
        // A connection may pass through another worker on its way.
        assert.deepEqual(pidsThat('closed'), pidsThat('opened'));
        for (const pid of [before[i], after[i]]) assert.ok(pidsThat('opened').includes(pid));
      }
      if (name !== '--access-log') return;
      const lines = readFileSync(join(pool.dir, 'access.log'), 'utf8').trim().split('\n');
      assert.equal(lines.length, 4 * clients.length);
    });
  }

  fullTest('--pm ondemand lets a worker rest, and its sockets close', async (t) => {
    const args = ['--workers=2', '--pm=ondemand', '--idle-timeout=100ms'];
    const pool = await startHttp(t, args, { source: appWith(TRACKER) });
    const client = await pool.open(t);
    const { pid } = await ask(client);
    await pool.waitUntil(() => pool.workers().length === 0);
    await pool.waitUntil(() => events(pool, client).includes(`closed ${pid}`));
    const next = await ask(client);
    assert.deepEqual([next.pid === pid, next.count], [false, 1]);
  });

  fullTest("an http2 server's listener hears of each socket that its handler sees", async (t) => {
    const source = `import { createServer } from 'node:http2';
      const open = new Set();
      createServer((req, res) => res.end(JSON.stringify([...open].map((s) => s.remoteAddress))))
        .on('connection', (socket) => open.add(socket.on('close', () => open.delete(socket))))
        .listen(3000);`;
    const pool = await startHttp(t, [], { source });
    const client = await pool.open(t);
    for (let i = 0; i < 5; i++) await ask(client);
    await pool.waitUntil(async () => (await ask(client)).length === 1);
    assert.deepEqual(new Set(await ask(client)), new Set([client.socket.localAddress]));
    await assertStopsCleanly(pool);
  });

  test("a proxy's next client changes nothing on an earlier request's socket", async (t) => {
    const source = `import { createServer } from 'node:http';
      const sockets = [];
      export default createServer(({ socket }, res) => {
        sockets.push(socket);
        socket.user ??= sockets.length;
        res.end(JSON.stringify(sockets.map((s) => [s.remoteAddress, s.encrypted, s.user].join())));
      }).on('connection', () => {});`;
    const pool = await startHttp(t, ['--trust-proxy=127.0.0.0/8'], { source });
    const proxy = await pool.open(t);
    const askFor = (address, scheme) =>
      ask(proxy, '/', `X-Forwarded-For: ${address}`, `X-Forwarded-Proto: ${scheme}`);
    await askFor('192.0.2.1', 'https');
    await askFor('192.0.2.1', 'https');
    await askFor('192.0.2.2', 'https');
    await askFor('192.0.2.2', 'http');
    assert.deepEqual(await ask(proxy), [
      '192.0.2.1,true,1',
      '192.0.2.1,true,1',
      '192.0.2.2,true,3',
      '192.0.2.2,,4',
      `${proxy.socket.localAddress},,5`,
    ]);
  });
});
