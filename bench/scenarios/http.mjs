// @ts-check
import { bun, nodeOverTcp, ownHttp } from '../harness/direct.mjs';
import { CPU, HELLO_REQUEST, compare } from '../harness/load.mjs';
import { ratio } from '../harness/rounds.mjs';
import { US } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const PAIRS = [
  { app: 'env', label: 'env', peer: 'Bun.serve', start: bun, peerApp: 'fetch', atMost: 1 },
  { app: 'hono', label: 'Hono', peer: 'Bun, Hono', start: bun, atMost: 1 },
  {
    app: 'handler',
    label: '(req, res)',
    peer: 'node:http, (req, res)',
    start: nodeOverTcp,
    atMost: 0.7,
  },
  { app: 'fastify', label: 'Fastify', peer: 'node:http, Fastify', start: nodeOverTcp, atMost: 0.7 },
  { app: 'express', label: 'Express', peer: 'node:http, Express', start: nodeOverTcp, atMost: 0.8 },
];

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function http(context) {
  const table = { title: 'Hello world over --http', rows: {} };
  // Each pair runs by itself, so that its two rounds are close in time and neither sits idle long.
  for (const { app, label, peer, start, peerApp = app } of PAIRS) {
    const ours = await ownHttp(context, `${US}, ${label}`, app);
    const servers = [ours, (await start(context, peer, peerApp)) ?? []].flat();
    const { rows } = await compare(context, table.title, servers, ['--keep', ...HELLO_REQUEST], {
      warmUp: 6,
    });
    Object.assign(table.rows, rows);
    for (const server of servers) await server.stop();
  }
  const targets = PAIRS.map(({ label, peer, atMost }) => ({
    name: `CPU per request of ${label}, against ${peer}`,
    value: ratio(table, CPU, `${US}, ${label}`, peer),
    unit: '×',
    atMost,
  }));
  return { tables: [table], targets };
}
