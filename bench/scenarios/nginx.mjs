// @ts-check
import { pairBehindNginx } from '../harness/nginx.mjs';
import { comparePairs } from '../harness/pairs.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const GOALS = { env: 0.85, hono: 0.85, handler: 0.65, fastify: 0.65, express: 0.6 };

/** @param {Context} context @returns {Promise<Outcome>} */
export default (context) =>
  comparePairs(context, 'CPU per request behind nginx', pairBehindNginx(), GOALS);
