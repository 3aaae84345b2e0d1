// @ts-check
import { join } from 'node:path';
import { capture, findProgram, inRoot } from '../../scripts/lib/project.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { Missing, accepts, launch, startAll } from '../harness/launch.mjs';
import { sendLoad } from '../harness/load.mjs';
import { median } from '../harness/rounds.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';
import { countSystemCalls } from '../harness/strace.mjs';
import { firstWorker, sum } from '../harness/usage.mjs';

/** @import { Context, Figure, Outcome, Server } from '../harness/types.js' */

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

/** @param {Server} pool @param {string} uri */
async function ask(pool, uri) {
  const report = await sendLoad(pool, ['--uri', uri, '--requests', 1, '--timeout', 600, '--tally']);
  return Object.keys(report.kinds.all?.tally ?? {}).join();
}

/** @param {Context} context @param {string[]} args */
const timePeer = (context, ...args) =>
  capture(process.execPath, ['bench/micro/shared-peers.mjs', String(context.seconds), ...args]);

/** @param {Context} context */
async function redis(context) {
  const program = findProgram('redis-server');
  if (!program) throw new Missing('Redis', 'redis-server');
  const dir = tempDir(context.scope);
  const socket = join(dir, 'redis.sock');
  const server = launch(context, [
    program,
    '--port',
    '0',
    '--unixsocket',
    socket,
    '--save',
    '',
    '--dir',
    dir,
  ]);
  await server.waitUntil(() => accepts(socket));
  return rowOf('Redis, on a UNIX socket', timePeer(context, socket));
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function shared(context) {
  const pool = await bladefcgi(context, {
    args: ['--loader', inRoot('bench/micro/shared-loader.mjs')],
  });
  const rows = [
    rowOf(US, await ask(pool, `/time?${context.seconds}`)),
    rowOf('node:cluster messages', timePeer(context)),
    ...(await startAll(context, [redis])),
  ];
  const table = { title: 'Uncontended shared objects', rows: Object.fromEntries(rows) };

  const repeat = () => ask(pool, `/repeat?${OPERATIONS}`);
  const [calls] = await startAll(context, [
    () => countSystemCalls(context, firstWorker(pool.pid), repeat),
  ]);
  const perThousand = calls ? (1000 * sum(Object.values(calls))) / OPERATIONS : NaN;
  return {
    tables: [table],
    targets: [
      ...Object.values(COLUMNS).map((column) => ({
        name: column.replace(/ ns$/, ''),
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
