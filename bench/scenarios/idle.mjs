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
  const pids = family(pool.pid);
  // V8 compacts a new process's heap when it falls quiet: 8 s after its start, and some again at 17 s.
  const [atReady, settling] = [cpuSeconds(pids), 38 * context.seconds];
  await sleep(1000 * settling);

  const [before, seconds] = [cpuSeconds(pids), 10 * context.seconds];
  await sleep(1000 * seconds);
  const busy = (100 * (cpuSeconds(pids) - before)) / seconds;

  const once = Math.round(1000 * (before - atReady));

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
    text: `In the ${settling} s before it was measured, the pool used ${once} ms of CPU.`,
    length: `${seconds} s at rest`,
    targets: [
      { name: "An idle worker's RSS above bare node's", value: extra, unit: ' MB', atMost: 10 },
      { name: 'CPU of an idle pool of 4 workers', value: busy, unit: '% of a core', atMost: 0.5 },
    ],
  };
}
