// What a request costs at a large size, and at ten times that.
import assert from 'node:assert/strict';
import { openWire, request } from '../../test/support/wire.mjs';
import { cpuSeconds, firstWorker, peakRss, rss } from '../harness/usage.mjs';
import { startSoakPool } from './pool.mjs';

/** Ten times the work may cost this many times as much, which is far from a hundred. */
const ALLOWED_RATIO = 20;
const range = (count) => Array.from({ length: count }, (_, i) => i);
const withParams = (list) => [request('/', { params: Object.fromEntries(list) })];
const oneLongParam = (size) => withParams([['HTTP_A', 'a'.repeat(size)]]);

/** Each is a size, how often to repeat it, and the requests that are sent at once. */
const CASES = {
  // V8 maps new pages for each string over 128 kB: a step in the cost, so each side is measured.
  'bytes of params': [10_000, 1000, oneLongParam],
  'bytes of params, past the step': [200_000, 300, oneLongParam],
  'count of params': [200, 1000, (size) => withParams(range(size).map((i) => [`HTTP_${i}`, 'v']))],
  'repeats of one header': [
    200,
    1000,
    (size) => [request('/', { params: range(size).map(() => ['HTTP_COOKIE', 'a=b']) })],
  ],
  'bytes of body': [1e7, 10, (size) => [request('/upload', { body: Buffer.alloc(size) })]],
  'bytes of reply': [1.6e6, 20, (size) => [request(`/blob?${size}`)]],
  'requests on a connection': [
    25,
    400,
    (size) => range(size).map((i) => request('/later', { id: i + 1 })),
  ],
};

async function measure(scope, repeats, requests) {
  const pool = await startSoakPool(scope, '--max-params', '4M');
  const worker = firstWorker(pool.pid);
  const wire = await openWire(scope, pool.socket);
  const before = { cpu: cpuSeconds([worker]), mb: rss(worker) };
  for (let i = 0; i < repeats; i++) {
    await wire.send(...requests);
    for (const id of range(requests.length)) assert.equal((await wire.reply(id + 1)).status, 200);
  }
  const ms = ((cpuSeconds([worker]) - before.cpu) * 1000) / repeats;
  const mb = Math.round(peakRss(worker) - before.mb);
  await pool.stop('SIGINT');
  return { ms: Number(ms.toPrecision(3)), mb };
}

export async function linear(scope) {
  const rows = {};
  for (const [name, [size, repeats, make]] of Object.entries(CASES)) {
    const small = await measure(scope, repeats, make(size));
    const large = await measure(scope, repeats, make(size * 10));
    const ratio = Number((large.ms / small.ms).toFixed(1));
    rows[name] = {
      size,
      cpuMs: small.ms,
      at10x: large.ms,
      ratio,
      growthMb: small.mb,
      mbAt10x: large.mb,
    };
  }
  console.table(rows);
  for (const [name, { ratio }] of Object.entries(rows)) assert.ok(ratio <= ALLOWED_RATIO, name);
}
