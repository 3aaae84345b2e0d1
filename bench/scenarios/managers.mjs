// @ts-check
// Two workers of a real app under each process manager, at half load, in a reload and in a rush.
// A share of the machine's capacity needs the whole machine, so only one manager runs at a time.
import { setTimeout as sleep } from 'node:timers/promises';
import { against, controlOf, inOwnScope, rowsAgainst } from '../harness/contest.mjs';
import { ratioOf } from '../harness/figure.mjs';
import { beginLoad, checked, sendLoad } from '../harness/load.mjs';
import { MOST_DESCRIPTORS } from '../harness/machine.mjs';
import { US } from '../harness/servers.mjs';
import { family, memoryOf, sum } from '../harness/usage.mjs';
import { API, PAGE, buildApps } from '../real/cases.mjs';
import { MANAGERS } from '../real/managers.mjs';
import { startApp } from '../real/start.mjs';

/** @import { Args, Context, Outcome, Sample, Table, Target } from '../harness/types.js' */
/** @import { App } from '../real/cases.mjs' */
/** @import { Running } from '../real/start.mjs' */

const PEER = 'PM2';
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

/** The peer goes first, and its capacity sets the rates for all. @param {Context} context @param {App} app */
async function runRound(context, app) {
  /** @type {Record<string, Sample>} */
  const samples = {};
  let capacity = 0;
  const others = Object.entries(MANAGERS).filter(([name]) => name !== PEER);
  const entrants = {
    [PEER]: MANAGERS[PEER],
    ...Object.fromEntries(others),
    [controlOf(PEER)]: MANAGERS[PEER],
  };
  for (const [name, planner] of Object.entries(entrants)) {
    if (!planner) continue;
    samples[name] = await inOwnScope(context, async (inner) => {
      const server = await startApp(inner, app, planner);
      await saturate(server, app, WARM_UP_SECONDS);
      const { perSecond } = await saturate(server, app, 2);
      return measure(server, app, (capacity ||= perSecond));
    });
  }
  if (samples[US]?.failed) throw new Error(`${US} failed requests in a reload`);
  return samples;
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function managers(context) {
  buildApps();
  const [tables, targets] = [/** @type {Table[]} */ ([]), /** @type {Target[]} */ ([])];
  for (const app of [PAGE, API]) {
    const rounds = [];
    while (rounds.length < context.rounds) rounds.push(await runRound(context, app));
    const table = { title: app.title, rows: rowsAgainst(rounds, PEER) };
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
