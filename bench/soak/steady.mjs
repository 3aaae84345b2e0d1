// Mixed requests with aborts and reloads. Nothing that the pool holds may grow.
import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { waitFor } from '../../test/support/pool.mjs';
import { descriptorsOf, linksOf } from '../../test/support/processes.mjs';
import { anonymous, family, sum } from '../harness/usage.mjs';
import { startLoad } from '../loadgen/index.mjs';
import { SMALL_YOUNG_GENERATION, startSoakPool } from './pool.mjs';

const ROUNDS = 20;
const WORKERS = 2;
const MIX = [
  '--kind hello --weight 70',
  '--kind json --uri /json --body {"items":[{"price":1}]} --weight 10',
  '--kind stream --uri /stream --expect onetwothree --weight 5',
  '--kind shared --uri /shared --expect done --weight 5',
  '--kind blob --uri /blob?65536 --weight 2',
  '--kind upload --uri /upload --body-size 65536 --expect 65536 --weight 2',
  '--kind thrown --uri /gone --status 410 --weight 2',
  '--kind cut --uri /upload --body-size 20000 --abort upload --weight 2',
  '--kind left --uri /stream --abort reply --weight 2',
].flatMap((kind) => kind.split(' '));

/** The pages of the shared segment that have ever been touched. */
function segmentKb(pid) {
  const { path } = linksOf(pid).find(({ target }) => target.includes('memfd:'));
  return statSync(path).blocks / 2;
}

async function load(pool, requests, ...flags) {
  const args = [pool.socket, '--requests', requests, '--duration', 600, ...flags, ...MIX];
  const { errors } = await startLoad(args).report;
  assert.equal(sum(Object.values(errors)), 0, JSON.stringify(errors));
}

async function reload(pool, count) {
  for (let i = 0; i < count; i++) {
    const from = pool.log().length;
    pool.signal('HUP');
    await pool.waitForLog(/reloaded/, { from });
  }
}

export async function steady(scope, requests = 10_000_000) {
  const pool = await startSoakPool(scope, '--workers', WORKERS, SMALL_YOUNG_GENERATION);
  const samples = [];
  // The first half reloads, to show the overseer and the segment; the second keeps its workers.
  for (let round = 0; round < ROUNDS; round++) {
    const share = Math.ceil(requests / ROUNDS / 5);
    const reloads = round < ROUNDS / 2 ? 5 : 0;
    await Promise.all([load(pool, 4 * share, '--keep'), load(pool, share), reload(pool, reloads)]);
    await waitFor(() => pool.workers().length === WORKERS);
    const workers = pool.workers().map(({ pid }) => pid);
    const others = family(pool.pid).filter((pid) => !workers.includes(pid));
    samples.push({
      requests: (round + 1) * share * 5,
      reloads,
      workersMb: Math.round(sum(workers.map(anonymous))),
      othersMb: Math.round(sum(others.map(anonymous))),
      descriptors: family(pool.pid).flatMap(descriptorsOf).length,
      segmentKb: segmentKb(pool.pid),
    });
  }
  console.table(samples);

  const [warm, settled, last] = [samples[3], samples[ROUNDS / 2 + 3], samples.at(-1)];
  assert.ok(last.workersMb <= settled.workersMb * 1.25, "the workers' memory grew");
  assert.ok(last.othersMb <= warm.othersMb * 1.25, "the overseer's memory grew");
  assert.ok(last.descriptors <= warm.descriptors, 'descriptors leaked');
  assert.ok(last.segmentKb <= warm.segmentKb * 1.25, 'the shared segment grew');
  assert.doesNotMatch(pool.log(), / (warn|error) /);
}
