// @ts-check
import { capture, inRoot } from '../../scripts/lib/project.mjs';
import { startAll } from '../harness/launch.mjs';
import { askOnce } from '../harness/load.mjs';
import { startRedis } from '../harness/redis.mjs';
import { ratio } from '../harness/rounds.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';
import { countSystemCalls } from '../harness/strace.mjs';
import { firstWorker, sum } from '../harness/usage.mjs';

/** @import { Context, Figure, Outcome, Table } from '../harness/types.js' */

const OPERATIONS = 300_000;
const SCRIPT = 'bench/micro/cache.mjs';
const REDIS = 'Redis';
const DELIVERY = 'a message, one way ns';

/** @param {string} name @param {string} json @returns {[string, Record<string, Figure>]} */
function rowOf(name, json) {
  /** @type {{ rows: Record<string, Record<string, Figure>>, delivery: Figure }} */
  const { rows, delivery } = JSON.parse(json);
  const cells = Object.entries(rows).flatMap(([count, figures]) =>
    Object.entries(figures).map(([call, figure]) => [`${call}, ${+count / 1000}k keys ns`, figure]),
  );
  return [name, { ...Object.fromEntries(cells), [DELIVERY]: delivery }];
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function cache(context) {
  const socket = await startRedis(context);
  // Like Redis and its clients, the pool may use every core.
  const pool = await bladefcgi(context, { workers: 1, args: ['--loader', inRoot(SCRIPT)] });
  const length = [context.seconds, context.rounds].map(String);
  const rows = [
    rowOf(REDIS, capture(process.execPath, [SCRIPT, ...length, socket])),
    rowOf(US, await askOnce(pool, `/time?${length.join()}`)),
  ];
  /** @type {Table} */
  const table = { title: 'Values of 100 bytes', rows: Object.fromEntries(rows.toReversed()) };
  const [calls] = await startAll(context, [
    () =>
      countSystemCalls(context, firstWorker(pool.pid), () =>
        askOnce(pool, `/repeat?${OPERATIONS}`),
      ),
  ]);
  const ours = (/** @type {string} */ column) => table.rows[US]?.[column]?.median ?? NaN;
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
