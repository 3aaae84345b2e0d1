// @ts-check
// Two workers of a real app under each process manager, at half load, in a reload and in a rush.
// A share of the machine's capacity needs the whole machine, so only one manager runs at a time.
import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { against, controlOf, inOwnScope, rowsAgainst } from '../harness/contest.mjs';
import { figureOf, ratioOf } from '../harness/figure.mjs';
import { beginLoad, checked, sendLoad } from '../harness/load.mjs';
import { MOST_DESCRIPTORS } from '../harness/machine.mjs';
import { US } from '../harness/servers.mjs';
import { family, memoryOf, sum } from '../harness/usage.mjs';
import { API, PAGE, buildApps } from '../real/cases.mjs';
import { MANAGERS } from '../real/managers.mjs';
import { startApp } from '../real/start.mjs';

/** @import { Args, Context, Outcome, Sample, Table, Target } from '../harness/types.js' */
/** @import { App } from '../real/cases.mjs' */
/** @import { Planner, Running } from '../real/start.mjs' */

const PEER = 'PM2';
const NAMES = [...Object.keys(MANAGERS), controlOf(PEER)];
const [USUAL, RELOAD, OVER] = ['p99 ms at 50%', 'p99 ms in a reload', 'in time at 150%, per s'];
const [WARM_UP_SECONDS, RUN_SECONDS] = [6, 4];
/** nginx needs two descriptors for each and some to spare, or it answers 500 for any server. */
const MOST_CONNECTIONS = Math.floor(0.45 * MOST_DESCRIPTORS);

/** @param {Running} server @param {App} app @param {number} seconds */
const saturate = (server, { requests }, seconds) =>
  sendLoad(server, ['--keep', '--connections', 32, '--duration', seconds, ...requests], []);

/** @param {Running} server @param {App} app @param {number} rate @param {Args} more */
function offer(server, { requests }, rate, ...more) {
  const schedule = ['--rate', Math.round(rate), '--poisson'];
  const connections = Math.min(2 * Math.ceil(rate), MOST_CONNECTIONS);
  const pool = ['--keep', '--reuse-last', '--connections', connections];
  return beginLoad(server, [...pool, ...schedule, ...more, ...requests], []);
}

/** @param {Running} server @param {App} app @param {number} capacity @returns {Promise<Sample>} */
async function measure(server, app, capacity) {
  const usual = checked(await offer(server, app, capacity / 2, '--duration', RUN_SECONDS).report);
  const memory = memoryOf(family(server.pid));
  const impatient = ['--duration', RUN_SECONDS, '--leave-after', 1];
  const rush = await offer(server, app, 1.5 * capacity, ...impatient).report;
  // These requests wait behind those that the rush has left.
  await saturate(server, app, 1);
  const load = offer(server, app, capacity / 2, '--duration', 120);
  await sleep(500);
  // New workers stay slow for a while after the command has returned.
  await server.reload().finally(() => sleep(1000 * RUN_SECONDS).then(load.stop));
  const reloading = await load.report;
  return {
    'memory MB': memory,
    [USUAL]: usual.p99Ms,
    [RELOAD]: reloading.p99Ms,
    [OVER]: rush.perSecond,
    failed: sum(Object.values(reloading.errors)),
  };
}

/**
 * Starts a manager, warms it up, and gives `work` the rate that it then reaches.
 * @template T
 * @param {Context} context @param {App} app @param {string} name
 * @param {(server: Running, rate: number) => T | Promise<T>} work
 */
const withManager = (context, app, name, work) =>
  inOwnScope(context, async (inner) => {
    const server = await startApp(
      inner,
      app,
      /** @type {Planner} */ (MANAGERS[name] ?? MANAGERS[PEER]),
    );
    await saturate(server, app, WARM_UP_SECONDS);
    return work(server, (await saturate(server, app, 2)).perSecond);
  });

/** @param {Context} context @param {App} app @param {number} capacity */
async function runRound(context, app, capacity) {
  /** @type {Record<string, Sample>} */
  const samples = Object.fromEntries(NAMES.map((name) => [name, {}]));
  const waiting = [...NAMES];
  while (waiting.length > 0) {
    const [name = ''] = waiting.splice(randomInt(waiting.length), 1);
    samples[name] = await withManager(context, app, name, (server) =>
      measure(server, app, capacity),
    );
  }
  if (samples[US]?.failed) throw new Error(`${US} failed requests in a reload`);
  return samples;
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function managers(context) {
  buildApps();
  const [tables, targets] = [/** @type {Table[]} */ ([]), /** @type {Target[]} */ ([])];
  for (const app of [PAGE, API]) {
    const capacity = await withManager(context, app, PEER, (_, rate) => rate);
    /** @type {Record<string, Sample>[]} */
    const rounds = [];
    while (rounds.length < context.rounds) rounds.push(await runRound(context, app, capacity));
    const table = { title: app.title, rows: rowsAgainst(rounds, PEER) };
    for (const [name, row] of Object.entries(table.rows))
      row.failed = figureOf([sum(rounds.map((round) => round[name]?.failed ?? 0))]);
    tables.push(table);
    const slowdowns = rounds.map(
      ({ [US]: ours }) => Number(ours?.[RELOAD]) / Number(ours?.[USUAL]),
    );
    targets.push(
      {
        name: `${app.title}: replies in time at 150%, against ${PEER}`,
        value: against(table, US, OVER),
        unit: '×',
        atLeast: 1,
      },
      {
        name: `${app.title}: p99 in a reload, against the usual`,
        value: ratioOf(slowdowns),
        unit: '×',
        atMost: 2,
      },
    );
  }
  return { tables, targets, length: `${context.rounds} rounds` };
}
