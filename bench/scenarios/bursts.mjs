// @ts-check
import { setTimeout as sleep } from 'node:timers/promises';
import { controlOf } from '../harness/contest.mjs';
import { figureOf } from '../harness/figure.mjs';
import { CPU, HELLO_REQUEST, sendLoad } from '../harness/load.mjs';
import { behindNginx } from '../harness/nginx.mjs';
import { US, bladefcgi, nodeHttp } from '../harness/servers.mjs';
import { cpuSeconds, family, memoryOf } from '../harness/usage.mjs';

/** @import { Context, Figure, Outcome } from "../harness/types.js" */

const FLAG = '--no-memory-reducer';
const [BURSTS, REQUESTS, IDLE_SECONDS] = [8, 5000, 10];

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function bursts(context) {
  const app = 'express';
  const servers = [];
  for (const direct of [
    await bladefcgi(context, { app }),
    await nodeHttp(context, { app }),
    await nodeHttp(context, { app, name: controlOf('node:http') }),
    await bladefcgi(context, { app, name: `${US} with ${FLAG}`, args: [`--node-arg=${FLAG}`] }),
    await nodeHttp(context, { app, name: `node:http with ${FLAG}`, args: [FLAG] }),
  ]) {
    const server = await behindNginx(context, direct);
    await sendLoad(server, ['--keep', ...HELLO_REQUEST, '--duration', 2]);
    const pids = family(server.pid);
    servers.push({ server, pids, before: cpuSeconds(pids) });
  }
  for (let burst = 0; burst < BURSTS; burst++) {
    for (const { server } of servers)
      await sendLoad(server, ['--keep', ...HELLO_REQUEST, '--requests', REQUESTS]);
    await sleep(1000 * IDLE_SECONDS);
  }

  /** @type {Record<string, Record<string, Figure>>} */
  const rows = {};
  for (const { server, pids, before } of servers) {
    // The pauses are counted too, since V8 works in them.
    const cpu = (1e6 * (cpuSeconds(pids) - before)) / (BURSTS * REQUESTS);
    rows[server.name] = {
      [CPU]: figureOf([cpu]),
      'MB at rest': figureOf([memoryOf(pids)]),
    };
  }
  const length = `${BURSTS} bursts of ${REQUESTS} requests, ${IDLE_SECONDS} s apart`;
  return { tables: [{ title: 'Express in bursts', rows }], targets: [], length };
}
