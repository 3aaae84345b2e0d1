// @ts-check
import { inRoot } from '../../scripts/lib/project.mjs';
import { startAll } from '../harness/launch.mjs';
import { askOnce } from '../harness/load.mjs';
import { startRedis } from '../harness/redis.mjs';
import { alternate, median, ratio } from '../harness/rounds.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';
import { countSystemCalls } from '../harness/strace.mjs';
import { firstWorker, sum } from '../harness/usage.mjs';

/** @import { Context, Outcome, Server } from '../harness/types.js' */

const OPERATIONS = 300_000;
const REDIS = 'Redis';
const DELIVERY = 'a message, one way ns';

/** @param {Context} context @param {string} name @param {Record<string, string>} [env] */
async function startTimer(context, name, env) {
  // Like Redis, the pool may use every core.
  const args = ['--loader', inRoot('bench/micro/cache.mjs')];
  const pool = await bladefcgi(context, { name, workers: 1, args, env });
  await askOnce(pool, '/fill');
  // Messages come too seldom for their code to be compiled within a round.
  await askOnce(pool, '/delivery?3');
  return pool;
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function cache(context) {
  const redis = await startTimer(context, REDIS, { REDIS_SOCKET: await startRedis(context) });
  const pool = await startTimer(context, US);
  /** @param {Server} server @param {string} path */
  const time = async (server, path) =>
    JSON.parse(await askOnce(server, `${path}?${context.seconds}`));
  const table = await alternate(context, 'Values of 100 bytes', [pool, redis], async (server) => ({
    ...(await time(server, '/calls')),
    [DELIVERY]: await time(server, '/delivery'),
  }));
  const [calls] = await startAll(context, [
    () =>
      countSystemCalls(context, firstWorker(pool.pid), () =>
        askOnce(pool, `/repeat?${OPERATIONS}`),
      ),
  ]);
  const ours = (/** @type {string} */ column) => median(table, US, column);
  const targets = Object.entries({ get: 100, set: 50 }).flatMap(([call, atLeast]) => {
    const [few, many] = [`${call}, 10k keys ns`, `${call}, 100k keys ns`];
    return [
      {
        name: `Speed of ${call}, against Redis`,
        value: ratio(table, few, REDIS, US),
        unit: '×',
        atLeast,
      },
      {
        name: `Cost of ${call} at ten times the keys`,
        value: ours(many) / ours(few),
        unit: '×',
        atMost: 2,
      },
    ];
  });
  const perThousand = calls ? (1000 * sum(Object.values(calls))) / OPERATIONS : NaN;
  return {
    tables: [table],
    targets: [
      ...targets,
      {
        name: 'Time of a message, against Redis',
        value: ratio(table, DELIVERY, US, REDIS),
        unit: '×',
        atMost: 1,
      },
      {
        name: "The worker's system calls per 1,000 of get and set",
        value: perThousand,
        unit: '',
        atMost: 5,
      },
    ],
  };
}
