// @ts-check
// Servers that take HTTP on a TCP port of their own choice, each with one worker on one core.
import { existsSync } from 'node:fs';
import { inRoot } from '../../scripts/lib/project.mjs';
import { launch } from './launch.mjs';
import { ON_SERVER_CORE } from './machine.mjs';
import { BUN, appPath } from './servers.mjs';

/** @import { Context, Server } from './types.js' */

/** @param {Context} context @param {string} name @param {string[]} command @returns {Promise<Server>} */
async function start(context, name, command) {
  const started = launch(context, [...ON_SERVER_CORE, ...command], { DO_NOT_TRACK: '1' });
  const [, socket] = await started.waitForLog(/ready.*127\.0\.0\.1:(\d+)/);
  return { name, protocol: 'http', socket, pid: started.pid, stop: started.stop };
}

/** @param {Context} context @param {string} name @param {string} app */
export const ownHttp = (context, name, app) =>
  start(context, name, [
    process.execPath,
    inRoot('bin/bladefcgi.js'),
    '--http=0',
    '-n1',
    appPath(`${app}.mjs`),
  ]);

/** @param {Context} context @param {string} name @param {string} app */
export const nodeOverTcp = (context, name, app) =>
  start(context, name, [
    process.execPath,
    appPath('serve.mjs'),
    'http',
    appPath(`${app}.mjs`),
    '0',
  ]);

/** @param {Context} context @param {string} name @param {string} app */
export async function bun(context, name, app) {
  if (existsSync(BUN))
    return start(context, name, [BUN, appPath('serve-bun.mjs'), appPath(`${app}.mjs`)]);
  context.notes.add('Bun is installed only on x64');
  return undefined;
}
