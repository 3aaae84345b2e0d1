// What a leaving child does for the clients of a port that really opens.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { Agent as HttpAgent } from 'node:http';
import { connect as connectHttp2, constants } from 'node:http2';
import { Agent as HttpsAgent } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { isStream } from '../../dist/child/ports/connections.js';
import { fullTest, narrowed } from '../support/extent.mjs';
import { defer, needs, waitFor } from '../support/pool.mjs';
import { listeningPorts } from '../support/processes.mjs';
import { http, openHttp } from '../support/requests.mjs';
import { assertLosesNothing, makePem, startListener } from './open-ports.mjs';

const SERVERS = {
  http: `require('node:http').createServer(`,
  https: `require('node:https').createServer(tls, `,
  h2c: `require('node:http2').createServer(`,
  h2: `require('node:http2').createSecureServer({ ...tls, allowHTTP1: true }, `,
};
const HANDLERS = {
  'no stop handler': '',
  'a handler that exits': `process.on('SIGTERM', () => process.exit(0))`,
  'a handler that closes': `process.on('SIGTERM', () => server.close(() => console.log('closed')))`,
};
/** This is longer than a leaving child waits for a connection with no request under way. */
const PAST_QUIET_MS = 5500;
const GET = 'GET / HTTP/1.1\r\nHost: app.test\r\n\r\n';

/** Each TLS server demands a client certificate. A reply to /held ends at a SIGWINCH. */
async function start(t, kind, { handler = HANDLERS['no stop handler'], ...options } = {}) {
  const pem = await makePem(t);
  const tls = { key: pem, cert: pem, ca: pem };
  const source = `const tls = { ...${JSON.stringify(tls)}, requestCert: true };
    const server = ${SERVERS[kind]}(req, res) => {
      if (req.url === '/') return setImmediate(() => res.end(String(process.pid)));
      if (req.url === '/events') res.setHeader('Content-Type', 'text/event-stream');
      if (req.url !== '/held') res.write('begun ');
      process.once('SIGWINCH', () => res.end('whole'));
      console.log('asked');
    }).listen(at);
    server.on('upgrade', (req, socket) => socket.write('HTTP/1.1 101 OK\\r\\n\\r\\n'));
    ${handler}`;
  const pool = await startListener(t, source, options);
  return { ...pool, tls: { ...tls, servername: 'app.test' } };
}

function http1Options(t, kind, { tls }, keepAlive = true) {
  const agent =
    kind === 'http' ? new HttpAgent({ keepAlive }) : new HttpsAgent({ ...tls, keepAlive });
  defer(t, () => agent.destroy());
  return { agent, protocol: agent.protocol };
}

function openSession(t, kind, { at, tls }) {
  const session = connectHttp2(`${kind === 'h2' ? 'https' : 'http'}://${at.host}:${at.port}`, tls);
  defer(t, () => session.destroy());
  return session.on('error', () => {});
}

/** As any HTTP/2 client must, this repeats a request that the server has refused unseen. */
function http2Client(t, kind, pool) {
  let session;
  return async function ask() {
    if (!session || session.closed) session = openSession(t, kind, pool);
    const stream = session.request({ ':method': 'POST' }).end('body');
    try {
      return (await text(stream)) || assert.fail(`no reply, and the code ${stream.rstCode}`);
    } catch (error) {
      if (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM) return ask();
      throw error;
    }
  };
}

/** Every other loop makes a new connection for each request. */
function http1Client(t, kind, pool) {
  const options = [true, false].map((keepAlive) => http1Options(t, kind, pool, keepAlive));
  return async (loop) => (await http(pool.at, '/', { ...options[loop % 2], body: 'body' })).text;
}

async function openAccepted(t, { at, pids }) {
  const count = () => readdirSync(`/proc/${pids()[0]}/fd`).length;
  const before = count();
  const socket = connect(at);
  defer(t, () => socket.destroy());
  await waitFor(() => count() > before);
  return socket;
}

test('a stream is told from a request that will end', () => {
  const [events, sized, chunked] = ['Content-Type: text/event-stream', 'Content-Length: 9', 'A: b'];
  const grpc = (hasDeadline, isClientSending) => ({ grpc: { hasDeadline, isClientSending } });
  for (const [request, ...expected] of [
    [{}, false, false],
    [{ head: sized }, false, false],
    [{ head: chunked }, false, true],
    [{ head: chunked, isWritten: true }, false, false],
    [{ head: events, method: 'GET' }, true, true],
    [{ head: events, method: 'POST' }, false, true],
    [grpc(true, false), false, false],
    [grpc(false, false), false, true],
    [grpc(true, true), true, true],
    [{ ...grpc(true, false), head: chunked }, true, true],
    [{ ...grpc(false, false), head: chunked, isWritten: true }, false, false],
  ]) {
    const found = [false, true].map((inHurry) => isStream(request, inHurry));
    assert.deepEqual(found, expected, JSON.stringify(request));
  }
});

describe('the clients of an open port', { concurrency: 4, ...needs('openssl') }, () => {
  for (const [name, kind, client, handler, inWorker] of narrowed(
    [
      ['HTTP', 'http', http1Client, 'a handler that exits'],
      ['HTTPS', 'https', http1Client, 'no stop handler'],
      ['HTTPS beside an app port', 'https', http1Client, 'a handler that closes', true],
      ['plain HTTP/2', 'h2c', http2Client, 'no stop handler'],
      ['secure HTTP/2', 'h2', http2Client, 'a handler that closes'],
      ['HTTP/2 beside an app port', 'h2c', http2Client, 'a handler that exits', true],
      ['HTTP/1 to an HTTP/2 server', 'h2', http1Client, 'a handler that exits'],
    ],
    'secure HTTP/2',
  )) {
    test(`${name} loses nothing to reloads and a restart, with ${handler}`, async (t) => {
      const pool = await start(t, kind, { handler: HANDLERS[handler], copies: 2, inWorker });
      await assertLosesNothing(t, pool, client(t, kind, pool), ['reload', 'restart', 'reload']);
    });
  }

  fullTest('a client with no certificate is turned away', async (t) => {
    const pool = await start(t, 'https');
    const tls = { ...pool.tls, key: undefined, cert: undefined };
    await assert.rejects(http(pool.at, '/', http1Options(t, 'https', { tls })), {
      code: /CERTIFICATE_REQUIRED|ECONNRESET/,
    });
  });

  for (const kind of ['http', 'https']) {
    fullTest(`a slow ${kind} client that was accepted before a reload is answered`, async (t) => {
      const pool = await start(t, kind);
      const [pid] = pool.pids();
      const raw = await openAccepted(t, pool);
      const { done } = await pool.beginToLeave();
      // The client's slowness is what is tested.
      await sleep(1000);
      const socket = kind === 'http' ? raw : connectTls({ ...pool.tls, socket: raw });
      socket.write(GET);
      assert.match(await text(socket), new RegExp(`Connection: close[^]*${pid}$`));
      await done;
    });
  }

  fullTest('a connection that was promised to be kept can bring one more request', async (t) => {
    const pool = await start(t, 'http');
    const [pid] = pool.pids();
    const options = http1Options(t, 'http', pool);
    const download = await openHttp(pool.at, '/download', options);
    const { done } = await pool.beginToLeave();
    await sleep(PAST_QUIET_MS);
    process.kill(pid, 'SIGWINCH');
    assert.equal(await text(download), 'begun whole');
    await sleep(500);
    assert.equal((await http(pool.at, '/', options)).text, String(pid));
    await done;
  });

  for (const kind of ['h2c', 'h2']) {
    fullTest(`an ${kind} client is sent a GOAWAY, and its open request finishes`, async (t) => {
      const pool = await start(t, kind, { handler: HANDLERS['a handler that exits'] });
      const [pid] = pool.pids();
      const session = openSession(t, kind, pool);
      const reply = text(session.request({ ':path': '/held' }));
      await pool.waitForLog(/asked/);
      const done = pool.deploy();
      assert.equal((await once(session, 'goaway'))[0], constants.NGHTTP2_NO_ERROR);
      await sleep(PAST_QUIET_MS);
      process.kill(pid, 'SIGWINCH');
      assert.equal(await reply, 'whole');
      await done;
    });
  }

  fullTest("a new HTTP/2 client's first request is not refused", async (t) => {
    const pool = await start(t, 'h2c');
    const [pid] = pool.pids();
    const session = openSession(t, 'h2c', pool);
    await once(session, 'remoteSettings');
    const { done } = await pool.beginToLeave();
    await sleep(1000);
    assert.equal(await text(session.request()), String(pid));
    await done;
  });

  // The drain would take 50 s, and `deploy` gives up after 30.
  for (const command of ['reload', 'restart']) {
    fullTest(`endless streams do not hold up a ${command}, nor the server's close`, async (t) => {
      const pool = await start(t, 'h2', { handler: HANDLERS['a handler that closes'] });
      await openAccepted(t, pool);
      const events = await openHttp(pool.at, '/events', http1Options(t, 'h2', pool));
      const http2Events = openSession(t, 'h2', pool).request({ ':path': '/events' });
      await once(http2Events, 'response');
      const upgraded = connectTls({ ...pool.at, ...pool.tls, ALPNProtocols: ['http/1.1'] });
      upgraded.write('GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: a\r\n\r\n');
      assert.match(String(await once(upgraded, 'data')), / 101 /);
      const ends = Promise.all([events, http2Events, upgraded].map((stream) => text(stream)));
      await pool.deploy(command);
      assert.deepEqual(await ends, ['begun ', 'begun ', '']);
      await pool.waitForLog(/closed/);
      assert.doesNotMatch(pool.log(), /\b(warn|error)\b/);
    });
  }

  fullTest('a restart cuts a reply of unknown length, and waits for a slow one', async (t) => {
    const pool = await start(t, 'http');
    const [pid] = pool.pids();
    const held = http(pool.at, '/held');
    await pool.waitForLog(/asked/);
    const { done } = await pool.beginToLeave('restart');
    const waiting = http(pool.at, '/download').catch((error) => error);
    await sleep(PAST_QUIET_MS);
    process.kill(pid, 'SIGWINCH');
    assert.equal((await held).text, 'whole');
    await done;
    await pool.waitForLog(/asked[^]*asked/);
    await pool.deploy('restart');
    assert.equal((await waiting).code, 'ECONNRESET');
  });

  fullTest('a connection waits for a replacement that listens only after 12 s', async (t) => {
    const pool = await startListener(
      t,
      `const fs = require('node:fs');
      const server = ${SERVERS.http}(req, res) => res.end(String(process.pid)));
      setTimeout(() => server.listen(at), fs.existsSync('started') ? 12_000 : 0);
      fs.writeFileSync('started', '')`,
    );
    const { done } = await pool.beginToLeave('restart');
    const reply = await http(pool.at);
    await done;
    assert.deepEqual([Number(reply.text)], pool.pids());
  });

  fullTest('a port that the new release does not open is closed in the end', async (t) => {
    const pool = await start(t, 'http', { args: ['--boot-timeout=10s'] });
    writeFileSync(join(pool.dir, 'app.cjs'), 'setInterval(() => {}, 1000)');
    await pool.deploy();
    assert.deepEqual(listeningPorts(pool.pid), [pool.at.port]);
    await waitFor(() => listeningPorts(pool.pid).length === 0);
  });
});
