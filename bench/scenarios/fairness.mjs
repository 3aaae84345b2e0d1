// @ts-check
import { against, contest } from '../harness/contest.mjs';
import { HELLO_REQUEST, requestFor, sendLoad } from '../harness/load.mjs';
import { US, bladefcgi, nodeCluster } from '../harness/servers.mjs';

/** @import { Args, Context, Outcome, Server } from '../harness/types.js' */

const WORKERS = 2;
const PEER = 'node:cluster';
const [BLOCKED, MIX] = ['slowest ms beside a blocked one', 'p99 ms in the mix'];
const [NEW, KEPT] = ['new connections', 'kept connections'];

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
  return fast;
}

/** @param {Server} server @param {Args} args */
async function imbalance(server, args) {
  const report = await sendLoad(server, [...args, ...requestFor('/pid'), '--tally'], []);
  const served = Object.values(report.kinds.all?.tally ?? {});
  return served.length < WORKERS ? Infinity : Math.max(...served) / Math.min(...served);
}

/** @param {Server} server @param {number} seconds */
async function measure(server, seconds) {
  const duration = ['--duration', seconds];
  await sendLoad(server, ['--keep', ...HELLO_REQUEST, ...duration], []);
  return {
    [BLOCKED]: (await fastAmongHeavy(server, 2.2, 2000, ['--at', 0.2])).maxMs,
    [MIX]: (await fastAmongHeavy(server, Math.max(2, 5 * seconds), 50, [])).p99Ms,
    [NEW]: await imbalance(server, duration),
    [KEPT]: await imbalance(server, ['--keep', ...duration]),
  };
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function fairness(context) {
  const starters = {
    [PEER]: (/** @type {Context} */ inner) => nodeCluster(inner, { workers: WORKERS }),
    [US]: (/** @type {Context} */ inner) => bladefcgi(inner, { workers: WORKERS }),
  };
  const tables = await contest(context, starters, PEER, async (servers) => {
    const samples = [];
    for (const server of servers) samples.push(await measure(server, context.seconds));
    return { 'Two workers': samples };
  });
  const ours = tables[0]?.rows[US];
  return {
    tables,
    targets: [
      {
        name: 'Slowest reply beside a blocked worker, in any round',
        value: ours?.[BLOCKED]?.max ?? NaN,
        unit: ' ms',
        atMost: 100,
      },
      {
        name: `Fast requests' p99 in the mix, against ${PEER}`,
        value: against(tables[0], US, MIX),
        unit: '×',
        atMost: 0.5,
      },
      ...[NEW, KEPT].map((column) => ({
        name: `Busiest worker over least busy, ${column}`,
        value: ours?.[column]?.median ?? NaN,
        unit: '×',
        atMost: 1.5,
      })),
    ],
  };
}
