// @ts-check
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from '../../test/support/cleanup.mjs';
import { blob, summarize } from '../apps/workloads.mjs';
import { against, contest } from '../harness/contest.mjs';
import { RATE, requestFor, warmAndMeasure } from '../harness/load.mjs';
import { behindNginx } from '../harness/nginx.mjs';
import { US, bladefcgi, nodeFastcgi, nodeHttp, phpFpm, plack } from '../harness/servers.mjs';
import { firstWorker, peakRss } from '../harness/usage.mjs';

/** @import { Context, Outcome, Sample, Server } from "../harness/types.js" */

const PEER = 'node:http';
const LARGE = 10 * 2 ** 20;
const ORDER = JSON.stringify({
  items: Array.from({ length: 20 }, (_, id) => ({
    id,
    name: `Article number ${id}`,
    price: 100 + id,
  })),
});

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function bodies(context) {
  const dir = tempDir(context.scope);
  const download = (/** @type {number} */ size) => {
    writeFileSync(join(dir, String(size)), blob(size));
    return ['--keep', ...requestFor(`/blob?${size}`), '--expect-file', join(dir, String(size))];
  };
  const json = [
    '--keep',
    ...requestFor('/json'),
    '--header',
    'Content-Type: application/json',
    '--body',
    ORDER,
    '--expect',
    summarize(ORDER),
  ];
  const large = Object.entries({
    '10 MB reply': download(LARGE),
    '10 MB upload': ['--keep', ...requestFor('/upload'), '--body-size', LARGE, '--expect', LARGE],
  });

  let growth = 0;
  /** @param {Server[]} servers @param {string} where */
  async function measureLarge(servers, where) {
    const worker = firstWorker(servers[0]?.pid ?? 0);
    const peakBefore = peakRss(worker);
    /** @type {Record<string, (Sample | Error)[]>} */
    const outcomes = {};
    for (const [title, args] of large) {
      const load = [...args, '--connections', 4];
      outcomes[title + where] = await warmAndMeasure(context, servers, load, { warmUp: 0.5 });
    }
    growth = Math.max(growth, peakRss(worker) - peakBefore);
    return outcomes;
  }

  const others = { 'php-fpm': phpFpm, Plack: plack, 'node-fastcgi': nodeFastcgi };
  const starters = { [US]: bladefcgi, [PEER]: nodeHttp, ...others };
  const direct = await contest(context, starters, PEER, async (servers) => ({
    'JSON POST of 1 kB': await warmAndMeasure(context, servers, json),
    '64 kB reply': await warmAndMeasure(context, servers, download(2 ** 16), { warmUp: 1 }),
    ...(await measureLarge(servers, '')),
  }));
  const proxied = await contest(
    context,
    {
      [US]: async (inner) => behindNginx(inner, await bladefcgi(inner)),
      [PEER]: async (inner) => behindNginx(inner, await nodeHttp(inner)),
    },
    PEER,
    (servers) => measureLarge(servers, ' behind nginx'),
  );

  const tables = [...direct, ...proxied];
  const targets = tables.slice(2).map((table) => ({
    name: `${table.title}, against ${PEER}`,
    value: against(table, US, RATE),
    unit: '×',
    atLeast: 1,
  }));
  const name = "Growth of the worker's peak RSS over those transfers";
  return { tables, targets: [...targets, { name, value: growth, unit: ' MB', atMost: 64 }] };
}
