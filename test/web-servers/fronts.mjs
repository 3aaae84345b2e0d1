// Everything that can stand in front of a pool, and where each differs from the others.
import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { copyCode } from '../support/package-copy.mjs';
import { startPool, tempDir } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { runProgram } from '../support/processes.mjs';
import { http, openHttp } from '../support/requests.mjs';
import { apacheModule, startSite, startWebServer } from '../support/web-servers.mjs';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const site =
  (name, configArgs = []) =>
  async (t, { sharedPool, ...options }) =>
    (await startSite(t, name, { ...options, pool: await sharedPool?.(), configArgs })).server;

async function direct(t, { app, args }) {
  const { address, ...target } = await reserveAddress(t);
  const pool = await startPool(t, { app, args: ['--http', address, ...args] });
  return {
    ...target,
    address,
    log: pool.log,
    request: (path, options) => http(target, path, options),
    open: (path, options) => openHttp(target, path, options),
  };
}

/** Under root, Apache runs the pool as a user who may not be able to read this checkout. */
export function copyPackage(dir) {
  const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json')));
  const modules = [...Object.keys(dependencies), 'mime-db'].map((name) => `node_modules/${name}`);
  for (const path of ['bin', 'dist', ...modules]) copyCode(path, join(dir, path));
  for (const path of ['package.json', 'build/Release/bladefcgi.node']) {
    cpSync(join(ROOT, path), join(dir, path), { dereference: true });
  }
}

export function fcgid(t, { app, args, edit = String }) {
  const dir = tempDir(t);
  const copy = join(dir, basename(fileURLToPath(app)));
  copyPackage(dir);
  cpSync(app, copy);
  return startWebServer(t, 'apache', async ({ address }) => {
    const command = ['config', 'apache', '--fcgid', '--public', address, ...args, copy];
    const run = await runProgram(process.execPath, [join(dir, 'bin/bladefcgi.js'), ...command]);
    assert.equal(run.code, 0, run.stderr);
    return edit(run.stdout, dir);
  });
}

/** `start` takes `app` and `args`. A front that does not start the pool itself uses `sharedPool` if given. */
export const FRONTS = [
  { name: 'nginx', programs: ['nginx'], start: site('nginx') },
  { name: 'Apache', programs: ['apache2'], start: site('apache') },
  { name: 'mod_fcgid', programs: ['apache2', apacheModule('fcgid')], start: fcgid },
  { name: 'lighttpd', programs: ['lighttpd'], start: site('lighttpd') },
  { name: 'HAProxy', programs: ['haproxy'], start: site('haproxy') },
  { name: 'HAProxy, multiplexed', programs: ['haproxy'], start: site('haproxy', ['--multiplex']) },
  { name: 'Caddy', programs: ['caddy'], start: site('caddy') },
  { name: '--http', programs: [], start: direct },
];
