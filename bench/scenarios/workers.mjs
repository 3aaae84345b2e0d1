// @ts-check
import { against, contest } from '../harness/contest.mjs';
import { HELLO_REQUEST, RATE, warmAndMeasure } from '../harness/load.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const [FEW, MANY] = [`${US}, 2 workers`, `${US}, 16 workers`];
const LOAD = [...HELLO_REQUEST, '--connections', 64];

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function workers(context) {
  const withWorkers = (/** @type {number} */ count) => (/** @type {Context} */ inner) =>
    bladefcgi(inner, { workers: count });
  const starters = { [FEW]: withWorkers(2), [MANY]: withWorkers(16) };
  // Each of the 16 has its own code to compile.
  const options = { warmUp: 6, prefix: [] };
  const tables = await contest(context, starters, FEW, async (servers) => ({
    'New connections': await warmAndMeasure(context, servers, LOAD, options),
    'Kept connections': await warmAndMeasure(context, servers, ['--keep', ...LOAD], options),
  }));
  const targets = tables.map((table) => ({
    name: `${table.title}: 16 workers against 2`,
    value: against(table, MANY, RATE),
    unit: '×',
    atLeast: 0.85,
  }));
  return { tables, targets };
}
