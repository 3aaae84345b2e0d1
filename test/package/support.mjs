import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findProgram, tempDir } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { runProgram, startProcess } from '../support/processes.mjs';
import { fastcgi, http } from '../support/requests.mjs';

export const packageTool = (name) =>
  fileURLToPath(new URL(`node_modules/.bin/${name}`, import.meta.url));

/** What `npm test` tells its children about this checkout must not reach a user's project. */
const OUTSIDE_NPM = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /^npm_(?!config_)|^npm_config_(local_prefix|node_gyp)$/.test(name))
    .map((name) => [name, undefined]),
);
const QUIET = {
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

/** The addon is built to see that it can be, and that goes faster unoptimized. */
export const QUICK_BUILD = { CXXFLAGS: '-O0' };

/** For a command that may reach the registry. */
const USERS_ENV = {
  ...OUTSIDE_NPM,
  ...QUIET,
  NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
};

export const attempt = (cwd, [program, ...args], env) =>
  runProgram(program, args, { cwd, timeout: 600_000, env: { ...USERS_ENV, ...env } });

/** As a terminal would, it gives the command a process group of its own. */
export const startInTerminal = (t, cwd, [program, ...args], env) =>
  startProcess(t, program, args, {
    cwd,
    detached: true,
    env: { ...(program === 'npx' ? USERS_ENV : OUTSIDE_NPM), ...env },
  });

/** Ctrl-C, which goes to the whole group: npx's shell does not pass a signal on. */
export function interrupt(started) {
  process.kill(-started.pid, 'SIGINT');
  return started.exited;
}

/** Runs a command that must succeed, and returns its standard output. */
export async function succeed(cwd, command, env) {
  const { code, stdout, stderr } = await attempt(cwd, command, env);
  assert.equal(code, 0, `${command.join(' ')}\n${stdout}\n${stderr}`);
  return stdout;
}

/** A PATH with Node, npm and a shell, but no compiler, make or Python. */
export function barePath(t) {
  const dir = tempDir(t);
  symlinkSync(process.execPath, join(dir, 'node'));
  for (const name of ['npm', 'npx', 'sh', 'sed', 'dirname', 'uname']) {
    symlinkSync(findProgram(name), join(dir, name));
  }
  return dir;
}

/** A user's project, with a space in its path, and an app that uses the shared segment. */
export function newProject(t) {
  const dir = join(tempDir(t), 'my project');
  mkdirSync(dir);
  const files = {
    'package.json': '{ "name": "project", "private": true }',
    'app.mjs': 'export default (env) => [200, {}, `${process.arch} ${env.hits.fetchAdd(1)}`];',
    'loader.mjs': `export default async (blade) => ({
      env: { hits: blade.newAtomicInt64('hits', 41) },
      app: await blade.loadApplication(),
    });`,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(dir, name), text);
  return dir;
}

/** Starts the project's app with a command that stands for `bladefcgi`, and checks its replies. */
export async function assertServes(t, cwd, command, { env, arch = process.arch } = {}) {
  const socket = join(cwd, 'app.sock');
  const pool = startInTerminal(
    t,
    cwd,
    [...command, '--loader', 'loader.mjs', 'app.mjs', '1', socket],
    env,
  );
  await pool.waitForLog(/\bready\b/);
  assert.equal((await fastcgi(socket)).text, `${arch} 41`);
  assert.equal((await fastcgi(socket)).text, `${arch} 42`);
  await interrupt(pool);
}

/** Checks that the installed monitor finds the installed uPlot, and serves it in the live page. */
export async function assertServesPage(t, cwd, command, env) {
  const metrics = await reserveAddress(t);
  const args = ['--metrics', metrics.address, 'app.mjs', '1', join(cwd, 'page.sock')];
  const pool = startInTerminal(t, cwd, [...command, ...args], env);
  await pool.waitForLog(/\bready\b/);
  assert.match((await http(metrics, '/')).text, /\.uplot \{[^]*var uPlot=/);
  await interrupt(pool);
}
