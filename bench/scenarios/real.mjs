// @ts-check
// One copy of a real app, in a pool with its defaults and under plain Node.
import { join } from 'node:path';
import { fetchOfficialNode } from '../../scripts/lib/nodes.mjs';
import { inRoot } from '../../scripts/lib/project.mjs';
import { against, contest } from '../harness/contest.mjs';
import { CPU, MEMORY, P99, measureInTurns, measureTogether } from '../harness/load.mjs';
import { US } from '../harness/servers.mjs';
import { PAGE, buildApps } from '../real/cases.mjs';
import { startApp } from '../real/start.mjs';

/** @import { Context, Outcome, Sample, Server, Table, Target } from '../harness/types.js' */
/** @import { Planner } from '../real/start.mjs' */

const PLAIN = 'node';
const BEST_FLAG = '--max-semi-space-size=16';
/** These are the seconds that each server gets. */
const [WARM_UP, CALM, SATURATED] = [5, 8, 4];

/** @type {Record<string, Planner>} */
const PLANNERS = {
  [PLAIN]: ({ command }) => ({ start: command }),
  [`${PLAIN} ${BEST_FLAG}`]: ({ command }) => ({ start: [BEST_FLAG, ...command] }),
  [US]({ command }, dir) {
    const socket = join(dir, 'app.sock');
    const pool = [inRoot('bin/bladefcgi.js'), 'run', `--listen=${socket}`, '-n1'];
    return { start: [...pool, '--', 'node', ...command], socket };
  },
};

const GOALS = {
  'calm p99 ms': 0.7,
  'calm MB': 0.9,
  'calm CPU µs': 1,
  'saturated CPU µs': 1,
};

/** @param {Server[]} servers @returns {Promise<(Sample | Error)[]>} */
async function measure(servers) {
  const oneByOne = ['--keep', '--connections', 1, '--turn', 0, ...PAGE.requests];
  await measureInTurns(servers, oneByOne, WARM_UP, []);
  const calm = await measureInTurns(servers, oneByOne, CALM, []);
  const crowd = ['--keep', ...PAGE.requests, '--duration', (SATURATED * servers.length) / 2];
  await measureTogether(servers, crowd);
  const saturated = await measureTogether(servers, crowd);
  return calm.map((quiet, index) => {
    const busy = saturated[index] ?? {};
    if (quiet instanceof Error) return quiet;
    if (busy instanceof Error) return busy;
    return {
      'calm p99 ms': quiet[P99] ?? NaN,
      'calm MB': quiet[MEMORY] ?? NaN,
      'calm CPU µs': quiet[CPU] ?? NaN,
      'saturated CPU µs': busy[CPU] ?? NaN,
      'saturated MB': busy[MEMORY] ?? NaN,
    };
  });
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function real(context) {
  buildApps();
  /** @type {Table[]} */
  const tables = [];
  for (const major of ['24', '26']) {
    const node = fetchOfficialNode(major, process.arch);
    const starters = Object.entries(PLANNERS).map(([name, planner]) => [
      name,
      (/** @type {Context} */ inner) => startApp(inner, PAGE, planner, node),
    ]);
    const measured = await contest(context, Object.fromEntries(starters), PLAIN, async (all) => ({
      [`${PAGE.title} on Node ${major}`]: await measure(/** @type {Server[]} */ (all)),
    }));
    tables.push(...measured);
  }
  /** @type {Target[]} */
  const targets = tables.flatMap((table) =>
    Object.entries(GOALS).map(([column, atMost]) => ({
      name: `${table.title}: ${column}`,
      value: against(table, US, column),
      unit: '×',
      atMost,
    })),
  );
  return { tables, targets, length: `${context.rounds} rounds` };
}
