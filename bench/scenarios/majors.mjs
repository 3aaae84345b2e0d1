// @ts-check
import { MAJORS, fetchOfficialNode } from '../../scripts/lib/nodes.mjs';
import { pairBehindNginx } from '../harness/nginx.mjs';
import { PAIRS, RATIO, measurePair } from '../harness/pairs.mjs';

/** @import { Context, Figure, Outcome, Table } from "../harness/types.js" */

/** The `nginx` scenario's ratios on the other Nodes. @param {Context} context @returns {Promise<Outcome>} */
export default async function majors(context) {
  /** @type {Table} */
  const table = { title: 'The same ratios on', rows: {} };
  for (const major of MAJORS.filter((each) => !process.versions.node.startsWith(`${each}.`))) {
    const start = pairBehindNginx(fetchOfficialNode(major, process.arch));
    /** @type {Record<string, Figure>} */
    const row = (table.rows[`Node ${major}`] = {});
    for (const pair of PAIRS) {
      const figure = (await measurePair(context, pair, start))?.[RATIO];
      if (figure) row[pair.label] = figure;
    }
  }
  return { tables: [table], targets: [] };
}
