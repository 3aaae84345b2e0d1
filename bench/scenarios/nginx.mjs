// @ts-check
import { CPU, HELLO_REQUEST, compare } from '../harness/load.mjs';
import { behindNginx } from '../harness/nginx.mjs';
import { ratio } from '../harness/rounds.mjs';
import { US, bladefcgi, nodeHttp } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const PAIRS = [
  { app: 'env', label: 'env', peerApp: 'handler', peer: 'node:http, (req, res)', atMost: 0.5 },
  { app: 'handler', label: '(req, res)', peer: 'node:http, (req, res)', atMost: 0.8 },
  { app: 'express', label: 'Express', peer: 'node:http, Express', atMost: 0.9 },
  { app: 'hono', label: 'Hono', peer: '@hono/node-server', atMost: 0.9 },
];

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function nginx(context) {
  const servers = [];
  for (const { app, label, peer, peerApp } of PAIRS) {
    servers.push(
      await behindNginx(context, await bladefcgi(context, { name: `${US}, ${label}`, app })),
    );
    if (!peerApp)
      servers.push(await behindNginx(context, await nodeHttp(context, { name: peer, app })));
  }
  const table = await compare(
    context,
    'Hello world behind nginx',
    servers,
    ['--keep', ...HELLO_REQUEST],
    { warmUp: 4 },
  );
  const targets = PAIRS.map(({ label, peer, atMost }) => ({
    name: `CPU per request of ${label}, against ${peer}`,
    value: ratio(table, CPU, `${US}, ${label}`, peer),
    unit: '×',
    atMost,
  }));
  return { tables: [table], targets };
}
