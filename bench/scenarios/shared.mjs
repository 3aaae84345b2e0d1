// @ts-check
import { capture, inRoot } from '../../scripts/lib/project.mjs';
import { startAll } from '../harness/launch.mjs';
import { askOnce } from '../harness/load.mjs';
import { startRedis } from '../harness/redis.mjs';
import { median } from '../harness/rounds.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';
import { countSystemCalls } from '../harness/strace.mjs';
import { firstWorker, sum } from '../harness/usage.mjs';

/** @import { Context, Figure, Outcome } from '../harness/types.js' */

/** @type {Record<string, string>} */
const COLUMNS = {
  increment: 'increment ns',
  pair: 'tryAcquire, release ns',
  awaitedPair: 'await acquire, release ns',
};
const OPERATIONS = 300_000;

/** @param {string} name @param {string} json @returns {[string, Record<string, Figure>]} */
function rowOf(name, json) {
  const figures = Object.entries(JSON.parse(json));
  return [name, Object.fromEntries(figures.map(([key, figure]) => [COLUMNS[key], figure]))];
}

/** @param {Context} context @param {string[]} args */
const timePeer = (context, ...args) =>
  capture(process.execPath, ['bench/micro/shared-peers.mjs', String(context.seconds), ...args]);

/** @param {Context} context */
async function redis(context) {
  return rowOf('Redis, on a UNIX socket', timePeer(context, await startRedis(context)));
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function shared(context) {
  const pool = await bladefcgi(context, {
    args: ['--loader', inRoot('bench/micro/shared-loader.mjs')],
  });
  const rows = [
    rowOf(US, await askOnce(pool, `/time?${context.seconds}`)),
    rowOf('node:cluster messages', timePeer(context)),
    ...(await startAll(context, [redis])),
  ];
  const table = { title: 'Uncontended shared objects', rows: Object.fromEntries(rows) };

  const repeat = () => askOnce(pool, `/repeat?${OPERATIONS}`);
  const [calls] = await startAll(context, [
    () => countSystemCalls(context, firstWorker(pool.pid), repeat),
  ]);
  const perThousand = calls ? (1000 * sum(Object.values(calls))) / OPERATIONS : NaN;
  return {
    tables: [table],
    targets: [
      ...Object.values(COLUMNS).map((column) => ({
        name: `An uncontended ${column.replace(/ ns$/, '').replace(', ', ' and ')}`,
        value: median(table, US, column),
        unit: ' ns',
        atMost: 100,
      })),
      // Not 0: the request that starts them and V8's own threads are counted too.
      {
        name: "The worker's system calls per 1,000 of those",
        value: perThousand,
        unit: '',
        atMost: 5,
      },
    ],
  };
}
