// @ts-check
import { HELLO_REQUEST, RATE, compare } from '../harness/load.mjs';
import { ratio } from '../harness/rounds.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function workers(context) {
  const few = await bladefcgi(context, { name: `${US}, 2 workers`, workers: 2 });
  const many = await bladefcgi(context, { name: `${US}, 16 workers`, workers: 16 });
  const tables = [];
  for (const [title, keep] of Object.entries({
    'New connections': [],
    'Kept connections': ['--keep'],
  })) {
    const args = [...keep, ...HELLO_REQUEST, '--connections', 64];
    // Each of the 16 has its own code to compile.
    tables.push(
      await compare(context, title, [few, many], args, {
        warmUp: keep.length > 0 ? 4 : 10,
        prefix: [],
      }),
    );
  }
  const targets = tables.map((table) => ({
    name: `${table.title}: 16 workers against 2`,
    value: 100 * ratio(table, RATE, many.name, few.name),
    unit: '%',
    atLeast: 85,
  }));
  return { tables, targets };
}
