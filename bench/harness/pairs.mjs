// @ts-check
// Hello world under bladefcgi and under the fastest other way to run the same app.
import { createScope } from '../../test/support/cleanup.mjs';
import { CPU, HELLO_REQUEST, measureLoad, sendLoad } from './load.mjs';
import { alternate, median } from './rounds.mjs';
import { US } from './servers.mjs';

/** @import { Context, Outcome, Server } from './types.js' */

/**
 * @typedef {object} Pair
 * @property {string} label
 * @property {string} app
 * @property {'Bun' | 'node:http'} peer
 * @property {string} [peerApp] What the peer runs, if it cannot run `app`.
 *
 * @typedef {(context: Context, pair: Pair) => Promise<[Server, Server | undefined]>} StartPair
 */

export const OUR_CPU = `${US} µs`;
export const PEER_CPU = 'peer µs';
export const RATIO = 'ratio';

/** @type {Pair[]} */
export const PAIRS = [
  { label: 'env', app: 'env', peer: 'Bun', peerApp: 'fetch' },
  { label: 'Hono', app: 'hono', peer: 'Bun' },
  { label: '(req, res)', app: 'handler', peer: 'node:http' },
  { label: 'Fastify', app: 'fastify', peer: 'node:http' },
  { label: 'Express', app: 'express', peer: 'node:http' },
];

const LOAD = ['--keep', ...HELLO_REQUEST];
const WARM_UP_ROUNDS = 5;

/** @param {Pair} pair */
export const nameOf = ({ label, peer }) => `${label}, beside ${peer}`;

/**
 * A pair runs by itself, so that neither sits idle for long. The ratio is taken within each round,
 * as the machine's speed drifts between rounds.
 * @param {Context} outer
 * @param {Pair} pair
 * @param {StartPair} start
 */
export async function measurePair(outer, pair, start) {
  const scope = createScope();
  outer.scope.after(scope.close);
  const context = { ...outer, scope };
  const [ours, peer] = await start(context, pair);
  const servers = peer ? [ours, peer] : [];
  for (const server of servers)
    await sendLoad(server, [...LOAD, '--duration', WARM_UP_ROUNDS * context.seconds]);

  const contestants = peer ? [{ name: US, peer }] : [];
  const { rows } = await alternate(context, pair.label, contestants, async (both, round) => {
    const order = round % 2 === 0 ? servers : servers.toReversed();
    const samples = new Map();
    for (const server of order)
      samples.set(server, await measureLoad(server, [...LOAD, '--duration', context.seconds]));
    const [us, them] = [samples.get(ours), samples.get(both.peer)];
    return {
      [OUR_CPU]: us[CPU],
      [PEER_CPU]: them[CPU],
      [RATIO]: us[CPU] / them[CPU],
      'p50 ms': us['p50 ms'],
      "peer's p50 ms": them['p50 ms'],
      'PSS MB': us['PSS MB'],
      "peer's PSS MB": them['PSS MB'],
    };
  });
  await scope.close();
  return rows[US];
}

/**
 * @param {Context} context
 * @param {string} title
 * @param {StartPair} start
 * @param {Record<string, number>} goals The highest ratio that is aimed at, by app.
 * @returns {Promise<Outcome>}
 */
export async function comparePairs(context, title, start, goals) {
  const table = { title, rows: {} };
  for (const pair of PAIRS) {
    const row = await measurePair(context, pair, start);
    if (row) Object.assign(table.rows, { [nameOf(pair)]: row });
  }
  const targets = PAIRS.map((pair) => ({
    name: `${title}: ${nameOf(pair)}`,
    value: median(table, nameOf(pair), RATIO),
    unit: '×',
    atMost: goals[pair.app] ?? NaN,
  }));
  return { tables: [table], targets };
}
