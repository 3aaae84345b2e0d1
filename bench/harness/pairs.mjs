// @ts-check
// Hello world under bladefcgi and under the fastest other way to run the same app.
import { against, contest, controlOf } from './contest.mjs';
import { CPU, HELLO_REQUEST, MEMORY, warmAndMeasure } from './load.mjs';
import { US } from './servers.mjs';

/** @import { Context, Figure, Outcome, Server } from './types.js' */

/**
 * @typedef {object} Pair
 * @property {string} label
 * @property {string} app
 * @property {'Bun' | 'node:http'} peer
 * @property {string} [peerApp] What the peer runs, if it cannot run `app`.
 *
 * @typedef {Record<'ours' | 'theirs', (context: Context, pair: Pair) => Promise<Server | undefined>>} Starters
 */

export const PEER_CPU = 'peer µs';
export const RATIO = US;
const CONTROL = 'peer again';

/** @type {Pair[]} */
export const PAIRS = [
  { label: 'env', app: 'env', peer: 'Bun', peerApp: 'fetch' },
  { label: 'Hono', app: 'hono', peer: 'Bun' },
  { label: '(req, res)', app: 'handler', peer: 'node:http' },
  { label: 'Fastify', app: 'fastify', peer: 'node:http' },
  { label: 'Express', app: 'express', peer: 'node:http' },
];

const LOAD = ['--keep', ...HELLO_REQUEST];

/** @param {Pair} pair */
export const nameOf = ({ label, peer }) => `${label}, beside ${peer}`;

/**
 * Gives the pair's row, or nothing if its peer cannot run here.
 * @param {Context} context
 * @param {Pair} pair
 * @param {Starters} starters
 * @returns {Promise<Record<string, Figure | undefined> | undefined>}
 */
export async function measurePair(context, pair, { ours, theirs }) {
  const { label, peer } = pair;
  const [table] = await contest(
    context,
    { [US]: (inner) => ours(inner, pair), [peer]: (inner) => theirs(inner, pair) },
    peer,
    async (servers) => ({ [label]: await warmAndMeasure(context, servers, LOAD) }),
  );
  const [us, them, control] = [US, peer, controlOf(peer)].map((name) => table?.rows[name]);
  return (
    us && {
      [PEER_CPU]: them?.[CPU],
      [RATIO]: us[CPU],
      [CONTROL]: control?.[CPU],
      memory: us[MEMORY],
    }
  );
}

/**
 * @param {Context} context
 * @param {string} title
 * @param {Starters} starters
 * @param {Record<string, number>} goals The highest ratio that is aimed at, by app.
 * @returns {Promise<Outcome>}
 */
export async function comparePairs(context, title, starters, goals) {
  const table = { title, rows: {} };
  for (const pair of PAIRS) {
    const row = await measurePair(context, pair, starters);
    if (row) Object.assign(table.rows, { [nameOf(pair)]: row });
  }
  const targets = PAIRS.map((pair) => ({
    name: `${title}: ${nameOf(pair)}`,
    value: against(table, nameOf(pair), RATIO),
    unit: '×',
    atMost: goals[pair.app] ?? NaN,
  }));
  return { tables: [table], targets };
}
