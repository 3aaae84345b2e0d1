import assert from 'node:assert/strict';
import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { askControl } from '../../dist/overseer/control/client.js';
import { createSite } from '../deploy/support.mjs';
import { jsonLines } from '../monitoring/support.mjs';
import { readIfThere } from '../overseer/support.mjs';
import { BIN, runCli } from '../support/pool.mjs';
import { startProcess } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';

export { NOBODY, SELDOM } from '../commands/support.mjs';
const COMMON = 'cwd = "current"\ncontrol = "./control.sock"';
export const WEB = 'command = ["node", "web.cjs"]\nlisten = "./app.sock"\nworkers = 1';
export const MIGRATE = 'before-deploy = ["node", "task.cjs", "migrate"]';
export const EACH_SECOND = 'schedule = "* * * * * *"';

/** It says when it is ready, which spares a test the second that it would have to live. */
export const consumer = (name, more = '') =>
  `[processes.${name}]\ncommand = ["node", "consumer.cjs", "${name}"]\nwait-ready = true\n${more}`;

export const job = (name, more) =>
  `[jobs.${name}]\ncommand = ["node", "task.cjs", "${name}"]\n${more}`;

/** Makes a site whose releases hold the fixtures. Its first release is `a`. */
export function createShop(t, firstCopy) {
  const site = createSite(t);
  const { top } = site;
  // The programs may run as another user.
  chmodSync(top, 0o1777);
  const all = () => jsonLines(readIfThere(join(top, 'journal')));
  const shop = {
    ...site,
    /** With `copy`, which `createSite`'s `deploy` takes, the release has a bladefcgi of its own. */
    deploy(label, copy) {
      cpSync(new URL('fixtures', import.meta.url), site.release(label), { recursive: true });
      if (copy) site.deploy(label, copy);
      else site.link('current', `releases/${label}`);
    },
    configure: (...parts) =>
      writeFileSync(join(top, 'bladefcgi.toml'), [COMMON, ...parts].join('\n')),
    set: (...flags) => flags.forEach((flag) => writeFileSync(join(top, flag), '')),
    clear: (...flags) => flags.forEach((flag) => rmSync(join(top, flag))),
    notes: (who, what) =>
      all().filter((note) => (who ?? note.who) === note.who && (what ?? note.what) === note.what),
    /** Gives the journal as lines such as `mail start a`. */
    story: (who, what) => shop.notes(who, what).map((n) => `${n.who} ${n.what} ${n.release}`),
  };
  shop.deploy('a', firstCopy);
  return shop;
}

/** Starts the shop's pool, and does not wait for it. `before` goes ahead of Node. */
export function launch(
  t,
  shop,
  { args = ['--config=bladefcgi.toml'], env, bin = BIN, before = [] } = {},
) {
  const [socket, control] = ['app.sock', 'control.sock'].map((name) => join(shop.top, name));
  const [program, ...words] = [...before, process.execPath, bin, ...args];
  const started = startProcess(t, program, words, {
    cwd: shop.top,
    env: { TOP: shop.top, ...env },
    stopSignal: 'SIGINT',
  });
  const status = () => askControl(control, 'status');
  return {
    ...shop,
    ...started,
    socket,
    status,
    ask: (command, fields) => askControl(control, command, fields),
    command: (name, ...rest) => runCli([name, '--control', control, ...rest]),
    request: (path) => fastcgi(socket, path),
    copies: async (name) => (await status()).processes.filter((copy) => copy.name === name),
    job: async (name) => (await status()).jobs.find((each) => each.name === name),
    /** Resolves with the `count`th such entry of the journal. */
    noted: (who, what, count = 1) =>
      started.waitUntil(() => shop.notes(who, what)[count - 1], `${who} to ${what} ${count} times`),
  };
}

export async function whenReady(pool) {
  await pool.waitForLog(/\bready\b/);
  return pool;
}

/** Starts a pool whose config file has these `parts`. */
export function startShop(t, ...parts) {
  const shop = createShop(t);
  shop.configure(...parts);
  return whenReady(launch(t, shop));
}

/** Starts a pool that a release with another `version` of bladefcgi upgrades. */
export function startUpgradable(t, ...parts) {
  const shop = createShop(t, { version: '7.0.0' });
  shop.configure(...parts);
  return whenReady(launch(t, shop, { bin: 'current/node_modules/.bin/bladefcgi' }));
}

/** Waits until all copies of a process serve, and gives them. */
export const settled = (pool, name, check = () => true) =>
  pool.waitUntil(async () => {
    const copies = await pool.copies(name);
    return copies.every((copy) => copy.state === 'serving' && check(copy)) && copies;
  }, `${name} to settle`);

export const assertQuiet = (pool) => assert.doesNotMatch(pool.log(), /\b(?:warn|error)\b/);
