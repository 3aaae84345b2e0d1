// Asks a site for one URL both ways: as a request, over FastCGI, and as a handshake, over HTTP.
import assert from 'node:assert/strict';
import { on } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { narrowed } from '../support/extent.mjs';
import { needs } from '../support/pool.mjs';
import { REPLY_DEADLINE_MS } from '../support/wait.mjs';
import { SERVER_PROGRAMS, generateConfig, startWebServer } from '../support/web-servers.mjs';

export const app = new URL('fixtures/upgrade-app.mjs', import.meta.url);
export const CLIENT = '127.0.0.77';
export const OPEN_SOCKETS = ['--socket-mode', '666'];
export const HANDSHAKE = {
  connection: 'upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': btoa('sixteen letters.'),
};

export const readSeen = (headers) => headers['x-seen'] && JSON.parse(atob(headers['x-seen']));

/** The echo may come in pieces: Caddy sends what it read during the handshake by itself. */
export async function assertEchoes(socket) {
  socket.write('ping');
  let echo = '';
  const signal = AbortSignal.timeout(REPLY_DEADLINE_MS);
  for await (const [piece] of on(socket, 'data', { signal })) {
    echo += piece;
    if (echo.length >= 'ping'.length) break;
  }
  assert.equal(echo, 'ping');
}

/** Resolves with the status, the client's own port, and what the app saw. A 101 must echo. */
export async function ask(front, path, headers, method = 'GET') {
  const { host, port, socketPath, isSecure, from = CLIENT } = front;
  const request = (isSecure ? https : http).request({
    ...(socketPath ? { socketPath } : { host, port, localAddress: from }),
    method,
    path,
    headers: { host: 'app.test:8080', ...headers },
    agent: false,
    rejectUnauthorized: false,
    signal: AbortSignal.timeout(REPLY_DEADLINE_MS),
  });
  const reply = await new Promise((resolve, reject) => {
    request.on('response', resolve).on('upgrade', resolve).on('error', reject).end();
  });
  const { statusCode: status, socket } = reply;
  try {
    if (status === 101) await assertEchoes(socket);
    return { status, ownPort: socket.localPort, ...readSeen(reply.headers) };
  } finally {
    socket.destroy();
  }
}

export const askBoth = (front, path, headers) =>
  Promise.all([ask(front, path, headers), ask(front, path, { ...HANDSHAKE, ...headers })]);

export const statuses = async (...args) => (await askBoth(...args)).map(({ status }) => status);

export const startFront = (t, name, args, edit = String, options = {}) =>
  startWebServer(
    t,
    name,
    async ({ address, dir }) =>
      edit(await generateConfig(name, ['--public', address, ...args], { dir }), dir),
    options,
  );

export const NAMES = Object.keys(SERVER_PROGRAMS);

/** The servers share their pools, which are slow to start. The quick run has only nginx. */
export const withEachServer = (t, check) =>
  Promise.all(
    narrowed(NAMES, 'nginx').map((name) =>
      t.test(name, needs(SERVER_PROGRAMS[name]), (own) => check(own, name)),
    ),
  );
