// @ts-check
import { HELLO_REQUEST, requestFor, sendLoad } from '../harness/load.mjs';
import { alternate, median, ratio } from '../harness/rounds.mjs';
import { US, bladefcgi, nodeCluster } from '../harness/servers.mjs';

/** @import { Args, Context, Outcome, Server } from '../harness/types.js' */

const WORKERS = 2;

/**
 * Fast requests at a steady rate, among heavy ones. Nothing is pinned: there are two workers.
 * @param {Server} server
 * @param {number} seconds
 * @param {number} heavyMs
 * @param {Args} when Says when a heavy request is sent.
 */
async function fastAmongHeavy(server, seconds, heavyMs, when) {
  const args = [
    ...['--keep', '--rate', 400, '--duration', seconds],
    ...['--kind', 'fast', ...HELLO_REQUEST, '--weight', 199],
    ...['--kind', 'heavy', ...HELLO_REQUEST, '--uri', `/spin?${heavyMs}`, ...when],
  ];
  const { fast, heavy } = (await sendLoad(server, args, [])).kinds;
  if (!fast || !heavy?.replies) throw new Error('the run was too short to hold a heavy request');
  return { 'fast p50 ms': fast.p50Ms, 'fast p99 ms': fast.p99Ms, 'slowest fast ms': fast.maxMs };
}

/** @param {Server} server @param {Args} args */
async function imbalance(server, args) {
  const report = await sendLoad(server, [...args, ...requestFor('/pid'), '--tally'], []);
  const served = Object.values(report.kinds.all?.tally ?? {});
  return served.length < WORKERS ? Infinity : Math.max(...served) / Math.min(...served);
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function fairness(context) {
  const servers = [
    await bladefcgi(context, { workers: WORKERS }),
    await nodeCluster(context, { workers: WORKERS }),
  ];
  const duration = ['--duration', context.seconds];
  for (const server of servers)
    await sendLoad(server, ['--keep', ...HELLO_REQUEST, ...duration], []);
  // These runs are long by nature.
  const fewer = { ...context, rounds: Math.ceil(context.rounds / 2) };

  const spread = await alternate(
    context,
    'Requests of the busiest worker over those of the least busy',
    servers,
    async (server) => ({
      'new connections': await imbalance(server, duration),
      'kept connections': await imbalance(server, ['--keep', ...duration]),
    }),
  );
  const blocked = await alternate(fewer, 'While one request spins for 2 s', servers, (server) =>
    fastAmongHeavy(server, 2.2, 2000, ['--at', 0.2]),
  );
  const mixed = await alternate(fewer, 'One request in 200 spins for 50 ms', servers, (server) =>
    fastAmongHeavy(server, Math.max(2, 5 * context.seconds), 50, []),
  );

  return {
    tables: [blocked, mixed, spread],
    targets: [
      {
        name: 'Slowest reply beside a blocked worker, in any round',
        value: blocked.rows[US]?.['slowest fast ms']?.max ?? NaN,
        unit: ' ms',
        atMost: 100,
      },
      {
        name: "Fast requests' p99 in the mix, against node:cluster",
        value: ratio(mixed, 'fast p99 ms', US, 'node:cluster'),
        unit: '×',
        atMost: 0.5,
      },
      ...['new connections', 'kept connections'].map((column) => ({
        name: `Busiest worker over least busy, ${column}`,
        value: median(spread, US, column),
        unit: '×',
        atMost: 1.5,
      })),
    ],
  };
}
