// @ts-check
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from '../../test/support/cleanup.mjs';
import { blob, summarize } from '../apps/workloads.mjs';
import { startAll } from '../harness/launch.mjs';
import { RATE, compare, requestFor } from '../harness/load.mjs';
import { behindNginx } from '../harness/nginx.mjs';
import { ratio } from '../harness/rounds.mjs';
import { US, bladefcgi, nodeFastcgi, nodeHttp, phpFpm, plack } from '../harness/servers.mjs';
import { firstWorker, peakRss } from '../harness/usage.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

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

  const [ours, http] = [await bladefcgi(context), await nodeHttp(context)];
  const servers = [ours, http, ...(await startAll(context, [phpFpm, plack, nodeFastcgi]))];
  const proxied = await startAll(
    context,
    [ours, http].map(
      (server) => () => behindNginx(context, { ...server, name: `${server.name} behind nginx` }),
    ),
  );
  const tables = [
    await compare(context, 'JSON POST of 1 kB', servers, json, { warmUp: 2 }),
    await compare(context, '64 kB reply', servers, download(2 ** 16)),
  ];

  const worker = firstWorker(ours.pid);
  const peakBefore = peakRss(worker);
  const targets = [];
  for (const [title, args] of large) {
    const table = await compare(
      context,
      title,
      [...servers, ...proxied],
      [...args, '--connections', 4],
      { warmUp: 0.5 },
    );
    tables.push(table);
    for (const where of ['', ' behind nginx']) {
      const value = ratio(table, RATE, US + where, http.name + where);
      targets.push({ name: `${title}${where}, against node:http`, value, unit: '×', atLeast: 1 });
    }
  }
  const growth = peakRss(worker) - peakBefore;
  targets.push({
    name: "Growth of the worker's peak RSS over those transfers",
    value: growth,
    unit: ' MB',
    atMost: 64,
  });
  return { tables, targets };
}
