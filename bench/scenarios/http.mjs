// @ts-check
import { bun, nodeOverTcp, ownHttp } from '../harness/direct.mjs';
import { comparePairs } from '../harness/pairs.mjs';
import { US } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const GOALS = { env: 1, hono: 1, handler: 0.7, fastify: 0.7, express: 0.8 };

/** @type {import('../harness/pairs.mjs').StartPair} */
const start = async (context, { app, peer, peerApp = app }) => [
  await ownHttp(context, US, app),
  await (peer === 'Bun' ? bun : nodeOverTcp)(context, peer, peerApp),
];

/** @param {Context} context @returns {Promise<Outcome>} */
export default (context) => comparePairs(context, 'CPU per request over --http', start, GOALS);
