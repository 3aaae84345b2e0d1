// @ts-check
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { filesUnder, inRoot, run } from '../../scripts/lib/project.mjs';
import { installPackages } from '../../scripts/lib/setup.mjs';
import { makeIfStale } from '../../scripts/lib/stamp.mjs';
import { createScope } from '../../test/support/cleanup.mjs';
import { figureOf } from '../harness/figure.mjs';
import { beginLoad, checked, sendLoad } from '../harness/load.mjs';
import { MOST_DESCRIPTORS } from '../harness/machine.mjs';
import { alternate, median } from '../harness/rounds.mjs';
import { US } from '../harness/servers.mjs';
import { cpuSeconds, family, pss, sum } from '../harness/usage.mjs';
import { KEEP_ALIVE_MS, MANAGERS, startManager } from '../real/managers.mjs';

/** @import { Args, Context, Outcome, Sample, Table, Target } from '../harness/types.js' */
/** @import { App, Managed } from '../real/managers.mjs' */

const NEXT = inRoot('bench/real/node_modules/next/dist/bin/next');
const APPS = inRoot('bench/real/apps');

/** @type {Record<string, App & { requests: Args }>} */
const CASES = {
  'Next.js page': {
    cwd: join(APPS, 'next'),
    command: [NEXT, 'start', '--hostname', '127.0.0.1', '--keepAliveTimeout', KEEP_ALIVE_MS],
    readyPath: '/?q=lamp',
    wattModule: '@platformatic/next',
    saysReady: false,
    requests: ['--uri', '/?q=lamp'],
  },
  'Express API': {
    cwd: join(APPS, 'api'),
    command: [join(APPS, 'api/server.js')],
    readyPath: '/search?q=lamp',
    wattModule: '@platformatic/node',
    saysReady: true,
    requests: [
      ...['--kind', 'product', '--uri', '/products/7', '--weight', 100],
      ...['--kind', 'search', '--uri', '/search?q=lamp', '--weight', 99],
      ...['--kind', 'report', '--uri', '/report', '--weight', 1],
    ],
  },
};

const COLUMNS = {
  cpu: 'CPU ms/request',
  half: 'p99 ms at 50%',
  busy: 'p99 at 80%',
  reload: 'p99 in a reload',
  over: 'in time at 150%, per s',
  memory: 'PSS MB',
};
const [WARM_UP_SECONDS, RUN_SECONDS] = [10, 3.5];
/** nginx needs two descriptors for each and some to spare, or it answers 500 for any server. */
const MOST_CONNECTIONS = Math.floor(0.45 * MOST_DESCRIPTORS);
/** Nothing is pinned: the workers, nginx and the load share the cores. @type {string[]} */
const ANY_CORE = [];

function buildPage() {
  const sources = filesUnder('bench/real/apps').filter((path) =>
    /\/app\/\w+\.js$|\.mjs$/.test(path),
  );
  makeIfStale('bench/real/apps/next/.next', ['bench/real/package-lock.json', ...sources], () =>
    run(process.execPath, [NEXT, 'build', join(APPS, 'next')], {
      env: { ...process.env, NEXT_TELEMETRY_DISABLED: '1' },
    }),
  );
}

/** @param {Managed} server @param {Args} requests @param {number} seconds */
const saturate = (server, requests, seconds) =>
  sendLoad(server, ['--keep', '--connections', 32, '--duration', seconds, ...requests], ANY_CORE);

/** @param {Managed} server @param {Args} requests @param {number} rate @param {Args} more */
function offer(server, requests, rate, ...more) {
  const schedule = ['--rate', Math.round(rate), '--poisson'];
  const connections = Math.min(2 * Math.ceil(rate), MOST_CONNECTIONS);
  const pool = ['--keep', '--reuse-last', '--connections', connections];
  return beginLoad(server, [...pool, ...schedule, ...more, ...requests], ANY_CORE);
}

/**
 * What is measured of a server in turn. The reloads come last, since new workers stay slower for long.
 * @param {Args} requests
 * @returns {((server: Managed, capacity: number) => Promise<Sample>)[]}
 */
const trials = (requests) => [
  async (server, capacity) => {
    const pids = family(server.pid);
    const before = cpuSeconds(pids);
    const report = await offer(server, requests, 0.5 * capacity, '--duration', RUN_SECONDS).report;
    const cpu = (1000 * (cpuSeconds(pids) - before)) / checked(report).replies;
    return {
      [COLUMNS.cpu]: cpu,
      [COLUMNS.memory]: sum(pids.map(pss)),
      [COLUMNS.half]: report.p99Ms,
    };
  },
  async (server, capacity) => {
    const report = await offer(server, requests, 0.8 * capacity, '--duration', RUN_SECONDS).report;
    return { [COLUMNS.busy]: checked(report).p99Ms };
  },
  async (server, capacity) => {
    const impatient = ['--duration', 2 * RUN_SECONDS, '--leave-after', 1];
    const report = await offer(server, requests, 1.5 * capacity, ...impatient).report;
    // The next server must not pay for this one's backlog.
    await server.waitUntilIdle();
    return { [COLUMNS.over]: report.perSecond };
  },
  async (server, capacity) => {
    const load = offer(server, requests, 0.5 * capacity, '--duration', 120);
    await sleep(500);
    await server.reload().finally(() => sleep(1000 * RUN_SECONDS).then(load.stop));
    const report = await load.report;
    const failed = sum(Object.values(report.errors));
    if (server.name === US) checked(report);
    await saturate(server, requests, WARM_UP_SECONDS / 2);
    return { [COLUMNS.reload]: report.p99Ms, failed };
  },
];

/** @param {Context} context @param {string} title @param {App & { requests: Args }} app */
async function measureApp(context, title, app) {
  const { requests } = app;
  const servers = [];
  for (const name of Object.keys(MANAGERS)) {
    const server = await startManager(context, name, app);
    await saturate(server, requests, WARM_UP_SECONDS);
    servers.push(server);
  }
  const measureRate = async (/** @type {Managed} */ server) =>
    (await saturate(server, requests, 1.5)).perSecond;
  // Every server gets the same rates, which are set by the best peer and not by us.
  const speeds = await alternate(context, title, servers, async (server) => ({
    rate: await measureRate(server),
  }));
  const speedOf = (/** @type {Managed} */ { name }) => median(speeds, name, 'rate');
  const peers = servers.filter(({ name }) => name !== US && name in speeds.rows);
  const best = peers.reduce((a, b) => (speedOf(b) > speedOf(a) ? b : a));
  // The machine's speed drifts, so the capacity is measured again for each round.
  const rates = [speedOf(best), speedOf(best)];
  async function measureCapacity() {
    rates.push(await measureRate(best));
    return figureOf(rates.slice(-3)).median;
  }

  /** @type {Table['rows']} */
  const rows = {};
  for (const trial of trials(requests)) {
    /** @type {number[]} */
    const capacities = [];
    const table = await alternate(context, title, servers, async (server, round) =>
      trial(server, (capacities[round] ??= await measureCapacity())),
    );
    for (const [name, row] of Object.entries(table.rows)) Object.assign((rows[name] ??= {}), row);
  }
  return { title: `${title}, capacity ${Math.round(figureOf(rates).median)}/s`, rows };
}

/** @param {string} title @param {Table} table @returns {Target[]} */
function targetsOf(title, table) {
  const ours = (/** @type {string} */ column) => median(table, US, column);
  const peers = (/** @type {string} */ column) =>
    Object.entries(table.rows).flatMap(([name, row]) => (name !== US && row[column]?.median) || []);
  return [
    {
      name: `${title}: p99 at 80%, against the best peer`,
      value: ours(COLUMNS.busy) / Math.min(...peers(COLUMNS.busy)),
      unit: '×',
      atMost: 0.7,
    },
    {
      name: `${title}: replies in time at 150%, against the best peer`,
      value: ours(COLUMNS.over) / Math.max(...peers(COLUMNS.over)),
      unit: '×',
      atLeast: 1,
    },
    {
      name: `${title}: p99 in a reload, against the usual`,
      value: ours(COLUMNS.reload) / ours(COLUMNS.half),
      unit: '×',
      atMost: 2,
    },
  ];
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function real(context) {
  installPackages('bench/real');
  buildPage();
  const [tables, targets] = [/** @type {Table[]} */ ([]), /** @type {Target[]} */ ([])];
  for (const [title, app] of Object.entries(CASES)) {
    const scope = createScope();
    context.scope.after(scope.close);
    const table = await measureApp({ ...context, scope }, title, app);
    await scope.close();
    tables.push(table);
    targets.push(...targetsOf(title, table));
  }
  return { tables, targets, length: `${context.rounds} rounds` };
}
