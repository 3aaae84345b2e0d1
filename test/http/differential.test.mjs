// Whatever the pool gives to an app, node:http must read from the same bytes.
// For a longer sweep: HTTP_STREAMS=100000 HTTP_SEED=7 npm test -- test/http/differential.test.mjs
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isFullRun } from '../support/extent.mjs';
import { defer } from '../support/pool.mjs';
import { REPLY_DEADLINE_MS } from '../support/wait.mjs';
import { openWire } from '../support/wire.mjs';
import reference, { takeSeen } from './fixtures/witness.mjs';
import { inventStream } from './streams.mjs';
import { startHttp } from './support.mjs';

const STREAMS = Number(process.env.HTTP_STREAMS ?? (isFullRun ? 600 : 150));
const FIRST_SEED = Number(process.env.HTTP_SEED ?? 0) * STREAMS;
const CLIENTS = 8;

/** Sends the pieces and an end. Returns the replies, and the requests that `ask` then gives. */
async function send(target, pieces, ask, localAddress) {
  const socket = connect({ ...target, localAddress, allowHalfOpen: true, noDelay: true });
  await once(socket, 'connect');
  const { localPort } = socket;
  let replies = '';
  socket.on('data', (data) => (replies += data.toString('latin1'))).on('error', () => {});
  const closed = new Promise((resolve, reject) => {
    socket.on('close', resolve);
    socket.setTimeout(REPLY_DEADLINE_MS, () => (reject(new Error('no close')), socket.destroy()));
  });
  for (const piece of pieces) {
    socket.write(piece, 'latin1');
    await nextTurn();
  }
  socket.end();
  await closed;
  return { replies, requests: await ask(`${localAddress} ${localPort}`) };
}

function assertAlike(ours, theirs) {
  ours.forEach((request, index) => {
    const other = theirs[index];
    if (request.trailers) return assert.deepEqual(request, other);
    // The app has been told that this body broke off, so nothing may follow it.
    assert.equal(index, ours.length - 1);
    const rest = { body: '', trailers: undefined };
    assert.deepEqual({ ...request, ...rest }, { ...other, ...rest });
    return assert.ok(other.body.startsWith(request.body), 'the body begins alike');
  });
}

test('the pool accepts only what node:http frames alike', async (t) => {
  const pool = await startHttp(t, [], { app: new URL('fixtures/witness.mjs', import.meta.url) });
  reference.httpAllowHalfOpen = true;
  await once(reference.listen(0, '127.0.0.1'), 'listening');
  defer(t, () => reference.close().closeAllConnections());
  const node = { host: '127.0.0.1', port: reference.address().port };
  const tally = { streams: 0, accepted: 0, pipelined: 0, refused: 0, requests: 0, trailers: 0 };

  async function compare(seed, askPool, address) {
    const pieces = inventStream(seed);
    const ours = await send(pool.target, pieces, askPool, address);
    const theirs =
      ours.requests.length > 0 && (await send(node, [pieces.join('')], takeSeen, address));
    try {
      assertAlike(ours.requests, theirs.requests);
      assert.doesNotMatch(ours.replies, /^HTTP\/1\.1 (?!100|200|400|413|417)/m);
    } catch (error) {
      throw new Error(`seed ${seed}: ${JSON.stringify(pieces)}`, { cause: error });
    }
    const whole = ours.requests.filter((request) => request.trailers);
    const isRefused = /^HTTP\/1\.1 4/m.test(ours.replies);
    tally.refused += isRefused;
    tally.accepted += !isRefused && whole.length > 0;
    tally.pipelined += whole.length > 1;
    tally.requests += whole.length;
    tally.trailers += whole.filter((request) => request.trailers.length > 0).length;
  }

  let isOver = false;
  async function runClient(_, index) {
    const wire = await openWire(t, pool.socket);
    const askPool = async (ASKED) => (await wire.ask('/', { params: { ASKED } })).json();
    // With an address to itself, a client cannot be taken for another that reuses its port.
    const address = `127.0.1.${index + 1}`;
    while (tally.streams < STREAMS && !isOver) {
      await compare(FIRST_SEED + tally.streams++, askPool, address);
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, runClient)).finally(() => (isOver = true));

  t.diagnostic(JSON.stringify(tally));
  for (const share of ['accepted', 'refused']) assert.ok(tally[share] > STREAMS / 4, share);
  for (const share of ['pipelined', 'trailers']) assert.ok(tally[share] > STREAMS / 10, share);
});
