import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { Client } from '../../dist/client/index.js';
import { RecordReader, RecordType, decodePairs, encodeRecord } from '../../dist/client/records.js';
import { defer, tempDir, waitFor } from '../support/pool.mjs';
import { fastcgi } from '../support/requests.mjs';

const stdout = (content) => encodeRecord(RecordType.stdout, 1, Buffer.from(content, 'latin1'));
const end = (appStatus = 0, protocolStatus = 0) =>
  encodeRecord(RecordType.endRequest, 1, Buffer.of(0, 0, 0, appStatus, protocolStatus, 0, 0, 0));
const reply = (content) => Buffer.concat([stdout(content), end()]);

/** A server that calls `respond(socket)` at the end of each request's `on` stream. */
async function scripted(t, respond, on = 'stdin') {
  const seen = { path: join(tempDir(t), 'server.sock'), sockets: [], records: [] };
  const server = createServer((socket) => {
    const reader = new RecordReader();
    seen.sockets.push(socket.on('error', () => {}));
    socket.on('data', (chunk) => {
      for (const record of reader.read(chunk)) {
        seen.records.push(record);
        if (record.type === RecordType[on] && record.content.length === 0) respond(socket);
      }
    });
  });
  await once(server.listen(seen.path), 'listening');
  defer(t, () => [server.close(), seen.sockets.map((socket) => socket.destroy())]);
  const ofType = (name) => seen.records.filter(({ type }) => type === RecordType[name]);
  const stream = (name) => Buffer.concat(ofType(name).map(({ content }) => content));
  return { ...seen, ofType, stream };
}

const answering = (t, bytes) => scripted(t, (socket) => socket.end(bytes));

test('a reply may be padded and cut at any byte', async (t) => {
  const padded = [...'Status: 201 Made\r\nA: 1\r\na:2 \r\n\r\nbody'].map((character) =>
    Buffer.concat([stdout(character).fill(3, 6, 7), Buffer.alloc(3)]),
  );
  const server = await scripted(t, async (socket) => {
    for (const byte of Buffer.concat([...padded, end(7)])) {
      socket.write(Buffer.of(byte));
      await new Promise(setImmediate);
    }
  });
  const answer = await new Client(server.path).request('/');
  assert.equal(await text(answer.body), 'body');
  assert.deepEqual([answer.status, answer.statusText, answer.appStatus], [201, 'Made', 7]);
  assert.deepEqual(answer.rawHeaders, ['A', '1', 'a', '2']);
  assert.equal(answer.headers.a, '1, 2');
});

test('a head with no Status is 200, or 302 with a Location', async (t) => {
  for (const [head, status] of [
    ['A: b\n\n', 200],
    ['\r\n', 200],
    ['Location: /x\r\n\r\n', 302],
    ['Location: /x\r\nStatus: 201\r\n\r\n', 201],
  ]) {
    assert.equal((await fastcgi((await answering(t, reply(head))).path)).status, status);
  }
});

test('a broken reply is an error that names the cause', async (t) => {
  for (const [bytes, cause] of [
    ['HTTP/1.1 400 Bad Request\r\n\r\n', /speaks HTTP, not FastCGI/],
    ['', /closed the connection before the end/],
    [stdout('A: b\r\n\r\npart'), /closed the connection before the end/],
    [reply('Content-Length: 9\r\n\r\npart'), /after 4 of its 9 bytes/],
    [reply('no colon\r\n\r\n'), /bad header line: "no colon"/],
    [reply('Status: fine\r\n\r\n'), /bad status/],
    [reply('A: b\r\n'), /without a reply head/],
    [Buffer.concat(Array(20).fill(stdout('a'.repeat(60_000)))), /head is over 1 MiB/],
    [end(0, 2), { code: 'FCGI_OVERLOADED' }],
    [end(0, 3), { code: 'FCGI_UNKNOWN_ROLE' }],
  ]) {
    await assert.rejects(fastcgi((await answering(t, bytes)).path), cause);
  }
});

test('the Content-Length of a reply to HEAD promises no body', async (t) => {
  const server = await answering(t, reply('Content-Length: 9\r\n\r\n'));
  assert.equal((await fastcgi(server.path, '/', { method: 'HEAD' })).text, '');
});

test('params replace or remove the usual ones, and send() adds none', async (t) => {
  const server = await answering(t, reply('\r\n'));
  const params = { REQUEST_URI: undefined, SCRIPT_NAME: '/é' };
  await fastcgi(server.path, '/a%20b', { params, headers: { host: 'h', x: ['1', '2'] } });
  const sent = decodePairs(server.stream('params'));
  const values = (name) => sent.filter(([key]) => key === name).map(([, value]) => value);
  assert.deepEqual(['REQUEST_URI', 'SCRIPT_NAME', 'PATH_INFO', 'HTTP_HOST', 'HTTP_X'].map(values), [
    [],
    ['/é'],
    ['/a b'],
    ['h'],
    ['1', '2'],
  ]);

  server.records.length = 0;
  await text((await new Client(server.path).send([['A', '1']])).body);
  assert.deepEqual(decodePairs(server.stream('params')), [['A', '1']]);
});

test('a null body is no body, and a header has one byte for each character', async (t) => {
  const server = await answering(t, reply('\r\n'));
  await fastcgi(server.path, '/', { body: null, headers: { a: '\xc3\xa9' } });
  const sent = Object.fromEntries(decodePairs(server.stream('params')));
  assert.deepEqual(
    [sent.REQUEST_METHOD, sent.CONTENT_LENGTH, sent.HTTP_A],
    ['GET', undefined, 'é'],
  );
});

test('the Filter role sends DATA after STDIN', async (t) => {
  const server = await scripted(t, (socket) => socket.end(reply('\r\n')), 'data');
  await fastcgi(server.path, '/', { role: 'filter', body: ['i', '', 'n'], data: 'file' });
  assert.equal(server.stream('beginRequest').readUInt16BE(), 3);
  assert.deepEqual([`${server.stream('stdin')}`, `${server.stream('data')}`], ['in', 'file']);
  assert.deepEqual(server.records.map(({ type }) => type).slice(-5), [5, 5, 5, 8, 8]);
});

test('a kept connection is used again, until either side closes it', async (t) => {
  const server = await scripted(t, (socket) => socket.write(reply('\r\nok')));
  const client = new Client(server.path, { keepAlive: true });
  const get = async () => assert.equal(await text((await client.request('/')).body), 'ok');
  await get();
  await get();
  assert.equal(server.sockets.length, 1);
  await once(server.sockets[0].end(), 'close');
  await get();
  client.close();
  await once(server.sockets[1], 'close');
});

test('a signal, or destroying the body, aborts the request', async (t) => {
  const server = await scripted(t, (socket) => socket.write(stdout('\r\npart')));
  const client = new Client(server.path, { keepAlive: true });
  const controller = new AbortController();
  const { body } = await client.request('/', { signal: controller.signal });
  controller.abort(new Error('enough'));
  await assert.rejects(text(body), /enough/);
  await assert.rejects(client.request('/', { signal: controller.signal }), /enough/);
  (await client.request('/')).body.destroy();
  await waitFor(() => server.sockets.every((socket) => socket.closed));
  assert.equal(server.ofType('abortRequest').length, 2);
});

test('a body that throws aborts the request, and never looks complete', async (t) => {
  const server = await scripted(t, (socket) => socket.end(reply('\r\n')));
  function* body() {
    yield 'part';
    throw new Error('no more');
  }
  await assert.rejects(fastcgi(server.path, '/', { body: body() }), /no more/);
  await waitFor(() => server.sockets[0].closed);
  assert.deepEqual(server.records.map(({ type }) => type).slice(-2), [5, 2]);
  assert.equal(`${server.stream('stdin')}`, 'part');
});

test('an early reply ends the upload and closes its source', async (t) => {
  const server = await scripted(t, (socket) => socket.write(reply('Status: 413\n\n')), 'params');
  const body = new PassThrough();
  const answer = await new Client(server.path, { keepAlive: true }).request('/', { body });
  assert.equal(answer.status, 413);
  await waitFor(() => body.destroyed && server.sockets[0].closed);
});

/** Resolves with `count()` once it has stood still over many turns of the event loop. */
async function settled(count) {
  for (let last; last !== count();) {
    last = count();
    for (let turn = 0; turn < 200; turn++) await new Promise(setImmediate);
  }
  return count();
}

test('neither direction runs ahead of its reader', async (t) => {
  const piece = 'x'.repeat(60_000);
  const PIECES = 500;
  let [uploaded, downloaded] = [0, 0];
  const server = await scripted(
    t,
    async (socket) => {
      socket.pause().write(stdout('\r\n'));
      for (; downloaded < PIECES; downloaded++) {
        if (!socket.write(stdout(piece))) await once(socket, 'drain');
      }
      socket.write(end());
    },
    'params',
  );
  function* body() {
    for (; uploaded < PIECES; uploaded++) yield piece;
  }
  const answer = await new Client(server.path).request('/', { body: body() });
  assert.ok((await settled(() => uploaded + downloaded)) < PIECES / 5);
  assert.equal((await text(answer.body)).length, PIECES * piece.length);
});

test('bad arguments are refused before anything is sent', async () => {
  assert.throws(() => new Client('fd:3'), /cannot connect to a descriptor/);
  assert.throws(() => new Client('http://localhost'), /is not an address/);
  const client = new Client('/nonexistent/server.sock');
  await assert.rejects(client.request('/', { role: 'proxy' }), /unknown role: proxy/);
  await assert.rejects(client.send([['A', 1]]), /expected a string or a Uint8Array/);
  await assert.rejects(client.request('/', { headers: { a: '€' } }), /"a" holds .* U\+00FF/);
  await assert.rejects(client.request('/'), { code: 'ENOENT' });
});
