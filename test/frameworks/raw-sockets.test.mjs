// Libraries and apps that write to the server's socket themselves.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, test } from 'node:test';
import WebSocket from 'ws';
import { get, head, startHttp } from '../http/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { defer, runCli } from '../support/pool.mjs';
import { assertStopsCleanly } from '../support/scenario.mjs';
import { REPLY_DEADLINE_MS } from '../support/wait.mjs';
import { REQUIRE } from './require.mjs';

const event = (emitter, name) =>
  once(emitter, name, { signal: AbortSignal.timeout(REPLY_DEADLINE_MS) });

const POOL = ['--workers=2', '--control=control', '--drain-timeout=50ms'];

function waitForUpgraded(pool, count) {
  return pool.waitUntil(async () => {
    const { stdout } = await runCli(['status', '--json', '--control=control'], { cwd: pool.dir });
    const { workers } = JSON.parse(stdout);
    return workers.reduce((sum, { upgraded }) => sum + upgraded, 0) === count;
  }, `${count} upgraded sockets in the status`);
}

describe('raw sockets', { concurrency: 2 }, () => {
  fullTest('ws upgrades from a request handler, and gets 1001 at a reload', async (t) => {
    const source = `${REQUIRE}
      const wss = new (require('ws').Server)({ noServer: true });
      const accept = (req) => wss.handleUpgrade(req, req.socket, Buffer.alloc(0), (ws) => {
        ws.on('message', (message) => ws.send(message));
      });
      require('express')()
        .get('/now', accept)
        .get('/later', (req) => void setTimeout(accept, 5, req))
        .listen(3000);`;
    const pool = await startHttp(t, POOL, { source });
    const { host, port } = pool.target;
    const clients = [];
    for (const path of ['/now', '/later']) {
      const client = new WebSocket(`ws://${host}:${port}${path}`);
      defer(t, () => client.terminate());
      await event(client, 'open');
      client.send(Buffer.alloc(2 ** 20, 'a'));
      assert.equal((await event(client, 'message'))[0].length, 2 ** 20);
      clients.push(client);
    }
    const refused = await pool.open(t, get('/now', 'Connection: upgrade', 'Upgrade: websocket'));
    assert.match((await refused.lastReply()).text, /Sec-WebSocket-Key/);
    await waitForUpgraded(pool, 2);

    const endings = clients.map(async (client) => (await event(client, 'close'))[0]);
    pool.signal('HUP');
    assert.deepEqual(await Promise.all(endings), [1001, 1001]);
    await waitForUpgraded(pool, 0);
    await assertStopsCleanly(pool);
  });

  fullTest('a CONNECT proxy carries bytes both ways, and ends its tunnels at a stop', async (t) => {
    const echo = createServer((socket) => socket.on('error', () => {}).pipe(socket));
    defer(t, () => echo.close());
    await event(echo.listen(0, '127.0.0.1'), 'listening');
    const target = `127.0.0.1:${echo.address().port}`;
    const source = `${REQUIRE}
      const server = require('node:http').createServer((req, res) => res.end('no tunnel'));
      server.listen(3000).on('connect', (req, socket, head) => {
        const far = require('node:net').connect(${echo.address().port}, '127.0.0.1', () => {
          socket.write('HTTP/1.1 200 OK\\r\\nTarget: ' + req.url + '\\r\\n\\r\\n');
          far.write(head);
          require('node:stream').pipeline(socket, far, socket, () => {});
        });
      });`;
    const pool = await startHttp(t, POOL, { source });
    const [ended, open] = [await pool.open(t), await pool.open(t)];
    assert.equal((await ended.ask(get('/'))).text, 'no tunnel');
    const bytes = '\0\xff\r\n'.repeat(250_000);
    for (const client of [ended, open]) {
      const reply = await client.ask(`${head(`CONNECT ${target}`)}early`, { headOnly: true });
      assert.deepEqual([reply.status, reply.headers.target], [200, target]);
      await client.send(bytes);
      await client.until(() => client.unread.length >= `early${bytes}`.length);
      assert.ok(client.unread === `early${bytes}`);
      client.unread = '';
    }
    ended.socket.end('bye');
    assert.deepEqual([await ended.ended(), ended.unread], ['end', 'bye']);
    await waitForUpgraded(pool, 1);
    open.socket.on('end', () => open.socket.end());
    assert.equal((await pool.stop()).code, 0);
    assert.deepEqual([await open.ended(), open.unread], ['end', '']);
  });

  test('Fastify gives its own answers to faulty requests', async (t) => {
    const source = `${REQUIRE}
      const app = require('fastify')({ requestTimeout: 200, http: { maxHeaderSize: 2000 } });
      await app.all('/', async () => 'fine').listen({ port: 3000 });`;
    const pool = await startHttp(t, ['--max-params=8k'], { source });
    const json = 'Content-Type: application/json';
    const cases = [
      ['nonsense\r\n\r\n', 400, 'Client Error'],
      [`${head('POST /', json, 'Transfer-Encoding: chunked')}zz\r\n`, 400, 'Client Error'],
      ['GET / HTTP/1.1\r\nHo', 408, 'Client Timeout'],
      [`${head('POST /', json, 'Content-Length: 9')}{`, 408, 'Client Timeout'],
      [get('/', `A: ${'a'.repeat(3000)}`), 431, 'Exceeded maximum allowed HTTP header size'],
      [get('/', `A: ${'a'.repeat(9000)}`), 431, 'Exceeded maximum allowed HTTP header size'],
    ];
    async function check([text, status, message], isKept) {
      const client = await pool.open(t);
      if (isKept) assert.equal((await client.ask(get('/'))).text, 'fine');
      const reply = await client.ask(text);
      assert.deepEqual([reply.status, reply.json().message], [status, message]);
      await client.ended();
      assert.equal(client.unread, '');
    }
    await Promise.all(cases.flatMap((each) => [check(each, false), check(each, true)]));
    assert.equal((await pool.stop()).code, 0);
    // The time that ran out was the app's own.
    assert.doesNotMatch(pool.log(), /unfinished for --read-timeout \(60000 ms\)$/m);
  });
});
