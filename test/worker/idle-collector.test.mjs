import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';
import { IdleCollector, realRuntime } from '../../dist/worker/idle-collector.js';
import { fullTest } from '../support/extent.mjs';
import { startPool } from '../support/pool.mjs';

const MB = 2 ** 20;

/** Serves requests that each take `ms` and leave `bytes` behind, and tells what the collector has done. */
async function serve(
  requests,
  bytes,
  { load = 0.2, isIdle = () => true, capacity = () => Infinity, batch = 1, ms = 10 } = {},
) {
  const seen = { looks: 0, trims: 0, collectedAt: [] };
  let [young, now] = [0, 0];
  const collector = new IdleCollector(isIdle, {
    load: () => (seen.looks++, load),
    youngBytes: () => young,
    collectYoung: () => (seen.collectedAt.push(young / MB), (young = 0)),
    trim: () => seen.trims++,
    now: () => now,
  });
  for (let served = 0; served < requests; served++) {
    [young, now] = [young + (bytes.call?.(null, served) ?? bytes), now + ms];
    if (young > capacity(served)) young = 0;
    collector.noteRequestEnd();
    if (served % batch === 0) await nextTurn();
  }
  return seen;
}

test('a calm worker collects as soon as it has 26 MB of young objects, and trims every 5 s', async () => {
  const { collectedAt, trims } = await serve(1300, MB);
  assert.deepEqual(collectedAt, Array(50).fill(26));
  assert.equal(trims, 3);
});

test("V8's own collections do not hide how fast the heap grows", async () => {
  for (let early = 1; early < 12; early++) {
    const capacity = (served) => (served < 50 ? early * MB : 33 * MB);
    const { collectedAt } = await serve(350, MB, { capacity });
    assert.ok(collectedAt.length >= 9, `${early}: ${collectedAt}`);
  }
});

test('small requests are seldom followed by a look at the heap', async () => {
  for (const batch of [1, 16])
    assert.equal((await serve(10_000, 2000, { batch, ms: 0.01 })).looks, 4);
});

test('large requests that follow small ones are noticed within a second', async () => {
  const { collectedAt } = await serve(700, (served) => (served < 500 ? 100 : MB));
  assert.ok(collectedAt[0] <= 104, String(collectedAt));
});

test('a worker that is busy, or has a request open, leaves it all to V8', async () => {
  for (const state of [{ load: 0.8 }, { isIdle: () => false }]) {
    const { collectedAt, trims } = await serve(100, MB, state);
    assert.deepEqual([collectedAt, trims], [[], 0]);
  }
});

/** What this app keeps for a while makes V8 grow the young generation. It tells what it found there. */
const source = `
  import { setTimeout as sleep } from 'node:timers/promises';
  import { getHeapSpaceStatistics } from 'node:v8';
  // V8 would soon make the objects of a literal old from the start.
  const text = JSON.stringify(Array.from({ length: 30_000 }, (_, id) => ({ id })));
  const kept = [];
  let served = 0;
  export default async () => {
    const began = performance.now();
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space');
    kept[served++ % 4] = JSON.parse(text);
    await sleep(2 + 2 * (performance.now() - began));
    return [200, {}, JSON.stringify(young.space_used_size)];
  };`;

// Except on Node 24, the young generation stays under the limit by itself.
for (const [args, staysSmall] of [
  [[], true],
  [['--node-arg=--max-semi-space-size=64'], false],
]) {
  fullTest(`with [${args}] a real worker's young objects stay few: ${staysSmall}`, async (t) => {
    const pool = await startPool(t, { source, args });
    const sizes = [];
    while (sizes.length < 200) sizes.push((await pool.request('/')).json() / MB);
    // A worker that waits for a core looks busy, and so may miss a turn.
    const large = sizes.filter((size) => size > 26).length;
    assert.equal(large < 10, staysSmall, String(sizes.map(Math.round)));
  });
}

fullTest('an app that replaces `performance` is served', async (t) => {
  const pool = await startPool(t, {
    source: `globalThis.performance = { now: Date.now };${source}`,
  });
  for (let sent = 0; sent < 20; sent++) assert.equal((await pool.request('/')).status, 200);
});

fullTest(
  "a flag that tunes the young generation or hides V8's gc leaves nothing to collect",
  () => {
    const probe = `require('../../dist/worker/idle-collector.js').realRuntime().youngBytes() > 0`;
    const seen = ['--expose-gc', '--expose-gc-as=collect', '--max_semi_space_size=8'].map((flag) =>
      String(
        execFileSync(process.execPath, [flag, '-p', probe], { cwd: new URL('.', import.meta.url) }),
      ),
    );
    assert.deepEqual(seen, ['true\n', 'false\n', 'false\n']);
  },
);

test("collecting shows V8's gc to no context of the app's", () => {
  realRuntime().collectYoung();
  assert.deepEqual(
    [typeof globalThis.gc, runInNewContext('typeof gc')],
    ['undefined', 'undefined'],
  );
});
