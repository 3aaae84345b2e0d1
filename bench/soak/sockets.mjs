// An app whose library keeps each socket until that closes. No socket, and no memory, may be left.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { startPool, tempDir } from '../../test/support/pool.mjs';
import { anonymous, sum } from '../harness/usage.mjs';
import { startLoad } from '../loadgen/index.mjs';
import { SMALL_YOUNG_GENERATION } from './pool.mjs';

const ROUNDS = 10;

async function run(scope, protocol, requests) {
  const http = join(tempDir(scope), 'http.sock');
  const app = new URL('terminus.mjs', import.meta.url);
  const flags = ['--http', http, SMALL_YOUNG_GENERATION, '--node-arg=--expose-gc'];
  const pool = await startPool(scope, { app, args: flags });
  const address = protocol === 'HTTP' ? [http, '--http'] : [pool.socket];
  const load = async (count, ...more) => {
    const args = [...address, '--requests', count, '--duration', 600, ...more];
    const { errors } = await startLoad(args).report;
    assert.equal(sum(Object.values(errors)), 0, JSON.stringify(errors));
  };

  const samples = [];
  const share = Math.ceil(requests / ROUNDS / 5);
  for (let round = 1; round <= ROUNDS; round++) {
    await Promise.all([load(4 * share, '--keep'), load(share)]);
    const workerMb = Number(anonymous(pool.workers()[0].pid).toFixed(1));
    const afterCollection = (await pool.request('/measure')).json();
    samples.push({ protocol, requests: round * share * 5, workerMb, ...afterCollection });
  }
  await pool.stop();
  console.table(samples);

  const [settled, last] = [samples[2], samples.at(-1)];
  assert.ok(last.heapMb <= settled.heapMb * 1.1, "the worker's heap grew");
  assert.ok(last.workerMb <= settled.workerMb * 1.25, "the worker's memory grew");
  assert.equal(last.sockets, 1, 'sockets other than that of the last request are still kept');
  assert.doesNotMatch(pool.log(), / (warn|error) /);
}

export async function sockets(scope, requests = 1_000_000) {
  for (const protocol of ['FastCGI', 'HTTP']) await run(scope, protocol, requests);
}
