// @ts-check
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inRoot, run } from '../../scripts/lib/project.mjs';
import { makeIfStale } from '../../scripts/lib/stamp.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { startAll } from '../harness/launch.mjs';
import { HELLO_REQUEST, sendLoad } from '../harness/load.mjs';
import { figureOf } from '../harness/figure.mjs';
import { US, bladefcgi, libfcgi, nodeHttp, phpFpm } from '../harness/servers.mjs';
import { countSystemCalls } from '../harness/strace.mjs';
import { family, sum } from '../harness/usage.mjs';

/** @import { Context, Outcome, Table } from '../harness/types.js' */

const REQUESTS = 1000;
const LOADS = Object.entries({
  '16 new': [],
  '16 kept': ['--keep'],
  '1 kept': ['--keep', '--connections', 1],
}).map(([label, args]) => ({ label, args: [...args, ...HELLO_REQUEST, '--requests', REQUESTS] }));

/** @param {number} count */
const perRequest = (count) => figureOf([count / REQUESTS]);

/** @param {Context} context @returns {Promise<Table[]>} */
async function systemCalls(context) {
  /** @type {Table['rows']} */
  const totals = {};
  /** @type {Table['rows']} */
  const ours = {};
  for (const server of await startAll(context, [bladefcgi, nodeHttp, libfcgi, phpFpm])) {
    for (const { label, args } of LOADS) {
      if (server.serial && label === '16 kept') continue;
      await sendLoad(server, args);
      const worker = family(server.pid).at(-1) ?? server.pid;
      const calls = await countSystemCalls(context, worker, () => sendLoad(server, args));
      (totals[server.name] ??= {})[label] = perRequest(sum(Object.values(calls)));
      for (const [name, count] of Object.entries(calls)) {
        if (server.name === US && count >= REQUESTS / 25)
          (ours[name] ??= {})[label] = perRequest(count);
      }
    }
  }
  return [
    { title: 'System calls per request, by connections', rows: totals },
    { title: `Those of ${US}, but for the rare ones`, rows: ours },
  ];
}

/** @param {Context} context @returns {Promise<Table>} */
async function crossings(context) {
  const [source, library] = ['bench/harness/count-crossings.c', '.cache/bench/count-crossings.so'];
  makeIfStale(library, [source], () =>
    run('gcc', ['-O2', '-shared', '-fPIC', source, '-o', library]),
  );
  const file = join(tempDir(context.scope), 'crossings');
  writeFileSync(file, Buffer.alloc(16));
  const server = await bladefcgi(context, {
    env: { LD_AUDIT: inRoot(library), CROSSINGS_FILE: file },
  });

  /** @type {Table['rows']} */
  const rows = {};
  for (const { label, args } of LOADS) {
    const before = readFileSync(file);
    await sendLoad(server, args);
    const after = readFileSync(file);
    for (const [i, name] of ['into JavaScript', 'into the addon'].entries()) {
      const count = Number(after.readBigUInt64LE(8 * i) - before.readBigUInt64LE(8 * i));
      (rows[name] ??= {})[label] = perRequest(count);
    }
  }
  return { title: 'Node-API crossings per request', rows };
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function calls(context) {
  return { tables: [...(await systemCalls(context)), await crossings(context)], targets: [] };
}
