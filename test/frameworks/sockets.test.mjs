import assert from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { io } from 'socket.io-client';
import WebSocket, { WebSocketServer } from 'ws';
import { fullTest, narrowed } from '../support/extent.mjs';
import { defer, needs, startPool, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { REPLY_DEADLINE_MS } from '../support/wait.mjs';
import { startSite } from '../support/web-servers.mjs';
import { REQUIRE } from './require.mjs';

const event = (emitter, name) =>
  once(emitter, name, { signal: AbortSignal.timeout(REPLY_DEADLINE_MS) });

for (const [name, source] of narrowed(
  Object.entries({
    ws: `const server = require('node:http').createServer().listen(3000);
    new (require('ws').Server)({ server }).on('connection', (ws) => ws.on('message', (m) => ws.send(m)));`,
    '@fastify/websocket': `const app = require('fastify')();
    await app.register(require('@fastify/websocket'));
    app.get('/', { websocket: true }, (ws) => ws.on('message', (m) => ws.send(m)));
    await app.listen({ port: 3000 });`,
  }),
  'ws',
)) {
  test(`${name} runs unchanged, and its clients are closed cleanly at a stop`, async (t) => {
    const { address } = await reserveAddress(t);
    const args = ['--http', address, '--drain-timeout', '50ms'];
    const pool = await startPool(t, { source: REQUIRE + source, args });
    const client = new WebSocket(`ws://${address}/`);
    defer(t, () => client.terminate());
    await event(client, 'open');
    client.send(Buffer.alloc(2 ** 20, 'a'));
    assert.equal((await event(client, 'message'))[0].length, 2 ** 20);
    const [[code], ending] = await Promise.all([event(client, 'close'), pool.stop()]);
    assert.notEqual(code, 1006);
    assert.equal(ending.code, 0, pool.log());
  });
}

fullTest(
  "behind http-proxy, a stop puts its close frame only between the relay's frames",
  async (t) => {
    const backend = createServer().listen(0, '127.0.0.1');
    defer(t, () => backend.close());
    // The frame at /inside lacks four bytes, which is the length of a close frame.
    const frames = { '/between': '\x82\x04half', '/inside': '\x82\x08half' };
    new WebSocketServer({ server: backend }).on('connection', (ws, { url, socket }) => {
      defer(t, () => ws.terminate());
      socket.write(`\x82\x05whole${frames[url]}`, 'latin1');
    });
    await event(backend, 'listening');
    const source = `${REQUIRE}
    const proxy = require('http-proxy').createProxyServer({ target: 'ws://127.0.0.1:${backend.address().port}' });
    require('node:http').createServer().on('upgrade', (...args) => proxy.ws(...args)).listen(3000);`;
    const { address } = await reserveAddress(t);
    const pool = await startPool(t, {
      source,
      args: ['--http', address, '--drain-timeout', '50ms'],
    });

    const clients = Object.keys(frames).map((path) => {
      const client = new WebSocket(`ws://${address}${path}`);
      defer(t, () => client.terminate());
      const messages = [];
      client.on('message', (data) => messages.push(data.toString('latin1')));
      return { messages, ending: event(client, 'close').then(([code]) => [...messages, code]) };
    });
    await waitFor(() => clients.every(({ messages }) => messages.length > 0));
    assert.equal((await pool.stop()).code, 0, pool.log());
    assert.deepEqual(await Promise.all(clients.map(({ ending }) => ending)), [
      ['whole', 'half', 1001],
      ['whole', 1006],
    ]);
  },
);

async function socketIoSession(t, url, options) {
  const socket = io(url, { forceNew: true, reconnection: false, ...options });
  defer(t, () => socket.close());
  const ask = () => socket.timeout(REPLY_DEADLINE_MS).emitWithAck('pid');
  const pid = await ask();
  await waitFor(() => socket.io.engine.transport.name === 'websocket');
  assert.equal(await ask(), pid);
  socket.close();
  return pid;
}

async function mcpSession(t, url, headers) {
  const client = new Client({ name: 'test', version: '1.0.0' });
  defer(t, () => client.close());
  await client.connect(
    new StreamableHTTPClientTransport(new URL('/mcp', url), { requestInit: { headers } }),
  );
  const ask = async () => (await client.callTool({ name: 'pid' })).content[0].text;
  const pid = await ask();
  assert.equal(await ask(), pid);
  await client.close();
  return pid;
}

// The tests' clients all come from one address, so they stand behind a trusted proxy.
const CLIENTS = Array.from({ length: 12 }, (_, i) => ({ 'x-forwarded-for': `192.0.2.${i}` }));

for (const by of ['ip', 'cookie']) {
  fullTest(
    `with --sticky ${by}, every session completes on four workers behind nginx`,
    needs('nginx'),
    async (t) => {
      const { pool, server } = await startSite(t, 'nginx', {
        app: new URL('apps/sessions.mjs', import.meta.url),
        args: ['-n4', '--sticky', by, '--http', './http.sock', '--trust-proxy', '127.0.0.0/8'],
      });
      chmodSync(join(pool.dir, 'http.sock'), 0o666);
      const sessions = [
        (extraHeaders) => socketIoSession(t, server.url, { extraHeaders, withCredentials: true }),
      ];
      // The MCP client keeps no cookies.
      if (by === 'ip') sessions.push((headers) => mcpSession(t, server.url, headers));
      for (const session of sessions) {
        assert.ok(new Set(await Promise.all(CLIENTS.map(session))).size > 1);
      }
    },
  );
}
