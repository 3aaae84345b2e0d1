// @ts-check
import { bun, nodeOverTcp, ownHttp } from '../harness/direct.mjs';
import { comparePairs } from '../harness/pairs.mjs';
import { US } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const GOALS = { env: 0.9, hono: 0.9, handler: 0.65, fastify: 0.65, express: 0.6 };

/** @type {import('../harness/pairs.mjs').Starters} */
const starters = {
  ours: (context, { app }) => ownHttp(context, US, app),
  theirs: (context, { app, peer, peerApp = app }) =>
    (peer === 'Bun' ? bun : nodeOverTcp)(context, peer, peerApp),
};

/** @param {Context} context @returns {Promise<Outcome>} */
export default (context) => comparePairs(context, 'CPU per request over --http', starters, GOALS);
