// @ts-check
import { setTimeout as sleep } from 'node:timers/promises';
import { launch } from '../harness/launch.mjs';
import { HELLO_REQUEST, sendLoad } from '../harness/load.mjs';
import { alternate, median } from '../harness/rounds.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';
import { cpuSeconds, family, firstWorker, pss, rss } from '../harness/usage.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function idle(context) {
  const bare = launch(context, [process.execPath, '-e', 'setTimeout(() => {}, 3.6e6)']);
  const pool = await bladefcgi(context, { workers: 4 });
  await sendLoad(pool, [...HELLO_REQUEST, '--requests', 100]);
  // V8 tidies a new process's heap once, about 8 s after it starts.
  await sleep(24_000 * context.seconds);

  const pids = family(pool.pid);
  const [before, seconds] = [cpuSeconds(pids), 10 * context.seconds];
  await sleep(1000 * seconds);
  const busy = (100 * (cpuSeconds(pids) - before)) / seconds;

  const worker = { name: `${US} worker`, pid: firstWorker(pool.pid) };
  const node = { name: 'bare node', pid: bare.pid };
  const processes = [worker, { name: `${US} overseer`, pid: pool.pid }, node];
  const table = await alternate(
    { ...context, rounds: 1 },
    'Memory at rest',
    processes,
    ({ pid }) => ({ 'RSS MB': rss(pid), 'PSS MB': pss(pid) }),
  );
  const extra = median(table, worker.name, 'RSS MB') - median(table, node.name, 'RSS MB');
  return {
    tables: [table],
    targets: [
      { name: "An idle worker's RSS above bare node's", value: extra, unit: ' MB', atMost: 10 },
      { name: 'CPU of an idle pool of 4 workers', value: busy, unit: '% of a core', atMost: 0.5 },
    ],
  };
}
