import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readFileSync, readlinkSync, renameSync } from 'node:fs';
import { existsSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { askControl } from '../../dist/overseer/control/client.js';
import { copyCode } from '../support/package-copy.mjs';
import { BIN, runCli, tempDir } from '../support/pool.mjs';
import { childrenOf, descriptorsOf, startProcess } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';

const ROOT = join(BIN, '../..');
export const ADDON = 'build/Release/bladefcgi.node';
export const NOBODY = 65534;

/** Counts POSTs in an atomic and a ledger. Any other request gets a description of the worker. */
export const appSource = (label, prelude = '') => `
  import { appendFileSync, existsSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { file } from 'bladefcgi';
  ${prelude}
  export default async ({ PATH_INFO: path, REQUEST_METHOD: method, blade, posts, permit }) => {
    if (method === 'POST') {
      const number = String(await blade.body());
      posts.incr();
      appendFileSync(process.env.TOP + '/ledger', number + '\\n');
      return [200, {}, number + ' ${label}'];
    }
    if (path === '/exit') process.exit(3);
    if (path === '/hold') {
      await permit.acquire();
      process.stdout.write('holding, \\u20ac');
      while (!existsSync(process.env.TOP + '/release')) await sleep(5);
      console.log(' and done');
    }
    if (path === '/hold' || path === '/file') return [200, {}, file(process.env.TOP + '/loader.mjs')];
    const { pid, execPath, env } = process;
    return [200, {}, JSON.stringify({ label: '${label}', pid, execPath, preload: env.LD_PRELOAD })];
  };`;

const DEPENDENCIES = ['commander', 'smol-toml', 'mime-types', 'mime-db', 'croner', 'uplot', 'yaml'];

const LOADER = `
  export default (blade) => {
    blade.requestAuxiliaryProcess('janitor', (signal) => new Promise((end) => (signal.onabort = end)));
    return { env: { posts: blade.newAtomicInt64('posts'), permit: blade.newSemaphore('permit', 1) } };
  };`;

/** A directory with `releases/LABEL`, each with its own bladefcgi, and a `current` symlink. */
export function createSite(t) {
  const top = tempDir(t);
  writeFileSync(join(top, 'loader.mjs'), LOADER);
  const release = (label) => join(top, 'releases', label);
  const copyOf = (label) => join(release(label), 'node_modules/bladefcgi');
  function link(name, target) {
    symlinkSync(target, join(top, 'next'));
    renameSync(join(top, 'next'), join(top, name));
  }
  /** Makes a release, and switches to it. */
  function deploy(label, { version = '7.0.0', prelude, addon = join(ROOT, ADDON) } = {}) {
    const copy = copyOf(label);
    for (const part of ['bin', 'dist']) copyCode(part, join(copy, part));
    cpSync(addon, join(copy, ADDON));
    const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, version }));
    for (const name of DEPENDENCIES) copyCode(`node_modules/${name}`, join(copy, '..', name));
    rmSync(join(copy, '../.bin'), { recursive: true, force: true });
    mkdirSync(join(copy, '../.bin'));
    symlinkSync('../bladefcgi/bin/bladefcgi.js', join(copy, '../.bin/bladefcgi'));
    writeFileSync(join(release(label), 'app.mjs'), appSource(label, prelude));
    link('current', `releases/${label}`);
  }
  const remove = (label) => rmSync(release(label), { recursive: true });
  return { top, release, copyOf, link, deploy, remove };
}

/** Starts a pool from inside `current`, as a unit or a shell would. `before` goes ahead of Node. */
export async function startSite(t, site, { args = [], node = process.execPath, ...more } = {}) {
  const { before = [], bin = 'node_modules/.bin/bladefcgi', app = 'app.mjs' } = more;
  const [socket, control] = ['app.sock', 'control.sock'].map((name) => join(site.top, name));
  const { cwd = join(site.top, 'current') } = more;
  const flags = ['-l', socket, '--control', control, '--loader', join(site.top, 'loader.mjs')];
  const [program, ...words] = [...before, node, bin, ...flags, '-n', '1', ...args, app];
  const env = { PWD: cwd, TOP: site.top };
  const pool = startProcess(t, program, words, { cwd, env, stopSignal: more.stopSignal });
  await pool.waitForLog(/\bready\b/);
  const request = (path) => fastcgi(socket, path);
  return {
    ...pool,
    socket,
    control,
    request,
    ask: async () => (await request('/')).json(),
    status: () => askControl(control, 'status'),
    reload: () => askControl(control, 'reload'),
    command: (...command) => runCli([...command, '--control', control]),
    crash: () => assert.rejects(request('/exit')),
  };
}

/** Lists the pool's processes that have anything under `directory` open or mapped. */
export function usersOf(directory, overseer) {
  return [{ pid: overseer, title: 'overseer' }, ...childrenOf(overseer)].filter(({ pid }) => {
    const links = ['cwd', 'exe'].map((name) => readlinkSync(`/proc/${pid}/${name}`));
    const paths = [...links, ...descriptorsOf(pid), readFileSync(`/proc/${pid}/maps`, 'utf8')];
    return new RegExp(`${directory}\\b`).test(paths.join('\n'));
  });
}

/** Installs this Node under `prefix`, with its libraries if it is a build that keeps them beside it. */
export function copyNode(prefix) {
  const [node, lib] = [join(prefix, 'bin/node'), join(process.execPath, '../../lib')];
  cpSync(process.execPath, node);
  const libraries = existsSync(lib) ? readdirSync(lib).filter((name) => name.includes('.so')) : [];
  if (!libraries.some((name) => name.startsWith('libnode.'))) return node;
  for (const name of libraries)
    cpSync(join(lib, name), join(prefix, 'lib', name), { verbatimSymlinks: true });
  return node;
}

/** Checks a stopped load of test/support/post-load.mjs against the ledger and the atomic. */
export async function assertNothingLost({ top }, pool, tally, audit) {
  assert.deepEqual(tally.errors, {});
  assert.deepEqual(audit(join(top, 'ledger'), tally.sent), { missing: 0, repeated: 0 });
  const { atomics, totals } = await pool.status();
  assert.deepEqual(atomics, [{ name: 'posts', value: String(tally.sent) }]);
  assert.ok(totals.requests >= tally.sent);
}
