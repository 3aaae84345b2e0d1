import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { isFullRun } from '../support/extent.mjs';
import { PARAMS, STDIN, begin, pairs, record, records } from '../support/wire.mjs';
import { startApp } from '../worker/support.mjs';

const runs = (count) => ({ seed: 20261221, numRuns: isFullRun ? count : count / 5 });
const latin1 = (maxLength, size) =>
  fc.uint8Array({ maxLength, size }).map((bytes) => Buffer.from(bytes).toString('latin1'));

const anyRequest = fc.record({
  params: fc.array(fc.tuple(latin1(140), latin1(400, 'max')), { maxLength: 12 }),
  body: fc.oneof(latin1(20), latin1(3000, 'max')),
  longLengths: fc.boolean(),
  recordSize: fc.integer({ min: 1, max: 2000 }),
  padding: fc.integer({ min: 0, max: 255 }),
});

const withRoute = (params) => [...params, ['REQUEST_URI', '/echo']];

function recordsOf(id, { params, body, longLengths, recordSize, padding }) {
  return [
    begin(id),
    ...records(PARAMS, id, pairs(withRoute(params), longLengths), recordSize, padding),
    record(PARAMS, id, '', padding),
    ...records(STDIN, id, body, recordSize, padding),
    record(STDIN, id, '', padding),
  ];
}

async function sendInPieces(wire, bytes, cuts) {
  const ends = [...cuts.map((cut) => cut % bytes.length), bytes.length].sort((a, b) => a - b);
  for (const [index, end] of ends.entries()) {
    await wire.send(bytes.subarray(ends[index - 1] ?? 0, end));
    await nextTurn();
  }
}

test('the codec', async (t) => {
  const pool = await startApp(t);
  const wire = await pool.open();
  const cuts = fc.array(fc.nat(), { maxLength: 20 });

  await t.test('reads any requests, however framed, interleaved and cut', async () => {
    const ids = fc.uniqueArray(fc.integer({ min: 1, max: 65535 }), { minLength: 4, maxLength: 4 });
    const requests = fc.array(anyRequest, { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(
      requests,
      ids,
      fc.infiniteStream(fc.nat()),
      cuts,
      async (list, id, picks, at) => {
        let queues = list.map((each, index) => recordsOf(id[index], each));
        const mixed = [];
        while (queues.length > 0) {
          mixed.push(queues[picks.next().value % queues.length].shift());
          queues = queues.filter((queue) => queue.length > 0);
        }
        await sendInPieces(wire, Buffer.concat(mixed), at);
        for (const [index, { params, body }] of list.entries()) {
          const reply = await wire.reply(id[index]);
          assert.deepEqual(reply.json(), { pairs: withRoute(params), body });
        }
      },
    );
    await fc.assert(property, runs(150));
  });

  await t.test('frames a reply of any size', async () => {
    const nearALimit = fc
      .tuple(
        fc.constantFrom(8192, 32768, 65535, 2 * 65535, 16 * 65535),
        fc.integer({ min: -70, max: 9 }),
      )
      .map(([limit, offset]) => limit + offset);
    const property = fc.asyncProperty(fc.oneof(fc.nat(2_000_000), nearALimit), async (size) => {
      const reply = await wire.ask(`/bytes?${size}`);
      assert.equal(reply.headers['content-length'], String(size));
      assert.ok(reply.body.equals(Buffer.alloc(size, 'abcdefg')));
    });
    await fc.assert(property, runs(100));
  });

  await t.test('builds the same env for a list of names, however often it is seen', async () => {
    const name = fc.constantFrom(
      ...['HTTP_A', 'HTTP_COOKIE', 'HTTP_HOST', 'HTTP_PROXY', 'SERVER_NAME', 'PATH_INFO'],
      ...['__proto__', 'constructor', 'blade', 'a"b\\', '0', 'lower-case.name'],
    );
    const params = fc.array(fc.tuple(name, latin1(200)), { maxLength: 10 });
    const property = fc.asyncProperty(params, async (list) => {
      const options = { params: [...list, ['REQUEST_URI', '/env']] };
      const first = (await wire.ask('', options)).json();
      for (let i = 0; i < 110; i++) assert.deepEqual((await wire.ask('', options)).json(), first);
    });
    await fc.assert(property, runs(25));
  });
});
