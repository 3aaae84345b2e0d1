import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { countOf, startApp } from '../overseer/support.mjs';
import { fullDescribe } from '../support/extent.mjs';
import { tempDir } from '../support/pool.mjs';

/** Gives a pool whose worker and auxiliary process each run `work`, and get no request. */
function startGrowing(t, { atLoad = '', work = '' }) {
  const dir = tempDir(t);
  const loader = `
    const grow = () => (globalThis.hoard = Buffer.alloc(120e6, 1));
    export default (blade) => {
      ${atLoad};
      const work = () => { ${work} };
      if (blade.workerIndex !== undefined) setTimeout(work, 1000);
      blade.requestAuxiliaryProcess('job', (signal) => new Promise((end) => (work(), (signal.onabort = end))));
    };`;
  writeFileSync(join(dir, 'loader.mjs'), loader);
  return startApp(t, { dir, args: ['--max-memory=120M', '--loader=loader.mjs'] });
}

const TOO_LARGE = /(worker 0|auxiliary job) is over --max-memory from its start/g;
const whenBothAreLeftAlone = (pool) =>
  pool.waitUntil(() => [...pool.log().matchAll(TOO_LARGE)].length === 2);

fullDescribe('--max-memory with no requests', { concurrency: 2 }, () => {
  test('replaces what grows, but not for ever if each replacement grows at once', async (t) => {
    const pool = await startGrowing(t, { work: 'grow()' });
    await whenBothAreLeftAlone(pool);
    assert.equal(countOf(pool.log(), 'recycling worker 0'), 1);
    assert.equal(countOf(pool.log(), 'recycling auxiliary job'), 1);
  });

  test('leaves alone what is that large once it has loaded', async (t) => {
    const pool = await startGrowing(t, { atLoad: 'grow()' });
    await whenBothAreLeftAlone(pool);
    await pool.waitUntil(async () => (await pool.status()).workers[0].rssBytes > 120e6);
    assert.equal((await pool.status()).restarts['max-memory'], 0);
  });
});
