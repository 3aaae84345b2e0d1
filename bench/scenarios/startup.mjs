// @ts-check
import Module from 'node:module';
import { waitFor } from '../../test/support/wait.mjs';
import { HELLO_REQUEST, beginLoad, sendLoad } from '../harness/load.mjs';
import { alternate } from '../harness/rounds.mjs';
import { US, bladefcgi, nodeCluster } from '../harness/servers.mjs';
import { family } from '../harness/usage.mjs';

/** @import { Context, Outcome, Server } from '../harness/types.js' */

const APPS = [
  { label: 'env', app: 'env', peerLabel: '(req, res)', peerApp: 'handler' },
  { label: 'Express', app: 'express', peerLabel: 'Express', peerApp: 'express' },
];
const ONE_REQUEST = [...HELLO_REQUEST, '--requests', 1];

/** From the start of the command to the first right reply. @param {() => Promise<Server>} start */
async function measure(start) {
  const startedAt = performance.now();
  const server = await start();
  await sendLoad(server, ONE_REQUEST);
  const ready = performance.now() - startedAt;

  const [, worker] = family(server.pid);
  if (!worker) throw new Error('no worker to kill');
  const killedAt = performance.now();
  process.kill(worker, 'SIGKILL');
  await waitFor(() => !family(server.pid).includes(worker));
  // node:cluster closes its socket while it has no worker, and may lose a request that it took.
  const patient = [...ONE_REQUEST, '--timeout', server.protocol === 'http' ? 0.05 : 10];
  await waitFor(async () => (await beginLoad(server, patient).report).replies === 1);
  const respawn = performance.now() - killedAt;

  await server.stop();
  return { 'ready ms': ready, 'respawn ms': respawn };
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function startup(context) {
  const hasCache = 'enableCompileCache' in Module;
  if (!hasCache) context.notes.add('the compile cache, which came with Node 22');
  const contestants = APPS.flatMap(({ label, app, peerLabel, peerApp }) => {
    const ours = (/** @type {string} */ name, env = {}) => ({
      name,
      start: () => bladefcgi(context, { workers: 1, app, env }),
    });
    const uncached = ours(`${US}, ${label}, no compile cache`, { NODE_DISABLE_COMPILE_CACHE: '1' });
    const peer = {
      name: `node:cluster, ${peerLabel}`,
      start: () => nodeCluster(context, { workers: 1, app: peerApp }),
    };
    return [ours(`${US}, ${label}`), ...(hasCache ? [uncached] : []), peer];
  });
  const table = await alternate(
    context,
    'Time to the first reply, with one worker',
    contestants,
    ({ start }) => measure(start),
  );
  return { tables: [table], targets: [] };
}
