// @ts-check
// Builds the addon with node-gyp against the headers that came with Node, so nothing is downloaded.
// With --if-needed it is the package's install script. It ships, so it imports no other script.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const nodePrefix = join(process.execPath, '../..');

const TOOLS = `Building it takes g++ (with C++20), make, python3 and Node's headers:
  Debian, Ubuntu:  apt-get install g++ make python3      (and libnode-dev for Debian's own Node)
  Alpine:          apk add g++ make python3 linux-headers    (and nodejs-dev for Alpine's own Node)
  Fedora, RHEL:    dnf install gcc-c++ make python3      (and nodejs-devel for their own Node)
Install those, then run the same command again.`;

/** @param {string} why @returns {never} */
function fail(why) {
  console.error(`bladefcgi: cannot build the native addon: ${why}\n${TOOLS}`);
  process.exit(1);
}

function addonLoads() {
  try {
    createRequire(import.meta.url)('../dist/addon/index.js');
    return true;
  } catch {
    return false;
  }
}

function build() {
  const nodedir = [process.env.npm_config_nodedir, nodePrefix, '/usr/local', '/usr'].find(
    (prefix) => prefix && existsSync(join(prefix, 'include/node/node_api.h')),
  );
  if (!nodedir) fail(`Node's headers are not in ${join(nodePrefix, 'include/node')}`);

  const nodeGyp = [
    join(root, 'node_modules/node-gyp/bin/node-gyp.js'),
    process.env.npm_config_node_gyp,
    join(nodePrefix, 'lib/node_modules/npm/node_modules/node-gyp/bin/node-gyp.js'),
  ].find((path) => path && existsSync(path));
  const args = ['configure', 'build', '--jobs=max', '--loglevel=error', `--nodedir=${nodedir}`];
  const { status, error } = spawnSync(
    nodeGyp ? process.execPath : 'node-gyp',
    nodeGyp ? [nodeGyp, ...args] : args,
    { cwd: root, stdio: ['ignore', 2, 2], env: { ...process.env, npm_config_nodedir: nodedir } },
  );
  if (status !== 0) fail(error?.message ?? 'node-gyp failed, as it says above');
}

const installing = process.argv.includes('--if-needed');
// A checkout is built by `npm run build`; a git URL's would otherwise be compiled twice.
const isCheckout = existsSync(join(root, 'lib/addon/index.ts'));

if (process.platform !== 'linux') {
  // The install goes on, so that a project can be edited and type-checked anywhere.
  console.error(`bladefcgi serves only on Linux, and this is ${process.platform}.`);
  process.exitCode = installing ? 0 : 1;
} else if (!installing || !(isCheckout || addonLoads())) {
  build();
}
