// Inputs that are cheap to send and could be dear to hold, each against a new worker.
import assert from 'node:assert/strict';
import { setMaxListeners } from 'node:events';
import { connect } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import * as fcgi from '../../test/support/wire.mjs';
import { firstWorker, peakRss, rss } from '../harness/usage.mjs';
import { SMALL_YOUNG_GENERATION, startSoakPool } from './pool.mjs';

const { begin, head, record, request, PARAMS, STDIN } = fcgi;
const SECONDS = 3;
const ALLOWED_MB = 64;
const chunk = Buffer.alloc(60_000, 'x');
const unended = (id) => Buffer.concat([begin(id), record(PARAMS, id, chunk)]);
const length = (declared) => ({ params: { CONTENT_LENGTH: declared }, body: chunk });
const withParams = (list) => request('/', { params: list });
const hugeName = record(PARAMS, 1, Buffer.from([0xff, 0xff, 0xff, 0xff, 0]));
const newNames = (n) => Array.from({ length: 20 }, (_, i) => [`HTTP_X_${n}_${i}`, 'v']);

/** `next(n)` gives a connection's nth write. A connection that is closed is opened again. */
const INPUTS = {
  'PARAMS that never end': { next: (n) => (n ? record(PARAMS, 1, chunk) : begin(1)) },
  'unended requests on one connection': { next: (n) => unended((n % 65535) + 1) },
  'unended requests on 5,000 connections': { connections: 5000, first: unended(1) },
  'an upload that is never read': { next: (n) => (n ? record(STDIN, 1, chunk) : head('/ignore')) },
  '500 such uploads': {
    connections: 500,
    next: (n) => (n ? record(STDIN, 1, chunk) : head('/ignore')),
  },
  'a download that nobody reads': { deaf: true, first: request('/endless') },
  '500 such downloads': { connections: 500, deaf: true, first: request('/endless') },
  'requests whose replies nobody reads': {
    deaf: true,
    next: (n) => request('/blob?16384', { id: (n % 65535) + 1 }),
  },
  'a name length of 0x7fffffff': {
    next: () => Buffer.concat([begin(1), hugeName, record(PARAMS, 1)]),
  },
  'a reused live request id': { next: () => head('/ignore') },
  'a body shorter than CONTENT_LENGTH': { next: () => request('/upload', length('70000')) },
  'a body longer than CONTENT_LENGTH': { next: () => request('/upload', length('10')) },
  '`__proto__` and `constructor` params': {
    inTurn: true,
    next: () => withParams(['__proto__', 'constructor'].map((name) => [name, 'x'])),
  },
  'ever-new header names': { inTurn: true, next: (n) => withParams(newNames(n)) },
  'the same, each sent until it is compiled': {
    inTurn: true,
    next: (n) => withParams(newNames(Math.floor(n / 101))),
  },
};

async function attack(path, { first, next, deaf, inTurn }, signal) {
  while (!signal.aborted) {
    const socket = connect({ path }).on('error', () => {});
    let wake = () => {};
    const close = () => socket.destroy();
    const waitOn = () => new Promise((resolve) => (wake = resolve));
    signal.addEventListener('abort', close);
    socket.on('close', () => wake()).on(inTurn ? 'data' : 'drain', () => wake());
    if (!deaf) socket.resume();
    if (first) socket.write(first);
    for (let n = 0; !socket.destroyed; n++) {
      await (next && socket.write(next(n)) && !inTurn ? nextTurn() : waitOn());
    }
    signal.removeEventListener('abort', close);
  }
}

export async function hostile(scope) {
  const rows = {};
  for (const [name, input] of Object.entries(INPUTS)) {
    const pool = await startSoakPool(scope, SMALL_YOUNG_GENERATION);
    const worker = firstWorker(pool.pid);
    await pool.request('/');
    const before = rss(worker);
    const stop = new AbortController();
    const { signal } = stop;
    setMaxListeners(0, signal);
    const attacks = Array.from({ length: input.connections ?? 1 }, () =>
      attack(pool.socket, input, signal),
    );
    const row = { growthMb: 0, othersServed: 0, othersRefused: 0 };
    for (const end = Date.now() + SECONDS * 1000; Date.now() < end; await sleep(10)) {
      row[(await pool.request('/')).status === 200 ? 'othersServed' : 'othersRefused']++;
    }
    stop.abort();
    await Promise.all(attacks);
    rows[name] = { ...row, growthMb: Math.round(peakRss(worker) - before) };
    await pool.stop('SIGINT');
  }
  console.table(rows);
  for (const [name, { growthMb, othersServed, othersRefused }] of Object.entries(rows)) {
    assert.ok(growthMb <= ALLOWED_MB && othersServed > 0 && othersRefused === 0, name);
  }
}
