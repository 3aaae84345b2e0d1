// @ts-check
// Each of these runs an app on two workers, set up as its own manual advises, and can reload it.
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { runProgram } from '../../test/support/processes.mjs';
import { PM2, quietPm2 } from '../deploy/pm2.mjs';
import { launch } from '../harness/launch.mjs';
import { beginLoad } from '../harness/load.mjs';
import { behindNginx } from '../harness/nginx.mjs';
import { US } from '../harness/servers.mjs';
import { family, waitUntilIdle } from '../harness/usage.mjs';

/** @import { Context, Server } from '../harness/types.js' */

/**
 * @typedef {object} App
 * @property {string} cwd
 * @property {string[]} command A script and its arguments.
 * @property {string} readyPath
 * @property {string} wattModule
 * @property {boolean} saysReady It calls `process.send('ready')`.
 *
 * @typedef {object} Plan
 * @property {string[]} start The arguments of Node.
 * @property {{ once: RegExp, args: string[] }} [second] A command to run once the first logs this.
 * @property {string[] | 'SIGHUP'} reload
 * @property {Record<string, string>} [env]
 * @property {string} [socket] Where it speaks FastCGI, instead of HTTP on the port.
 *
 * @typedef {Server & { reload(): Promise<void>, waitUntilIdle(): Promise<void> }} Managed
 */

const WORKERS = '2';
/** A server would otherwise lose compiled code while it waits for its turn. */
const NODE_FLAG = '--no-memory-reducer';
/** Each starts its new workers one at a time, as no core is spare. */
const START_DELAY_MS = 3000;
export const KEEP_ALIVE_MS = '65000';
const BLADEFCGI = inRoot('bin/bladefcgi.js');
const WATT = inRoot('bench/real/node_modules/.bin/wattpm');

/** @type {Record<string, (app: App, dir: string, port: string, context: Context) => Plan>} */
export const MANAGERS = {
  [US](app, dir) {
    const [socket, control] = [join(dir, 'app.sock'), `--control=${join(dir, 'control.sock')}`];
    const gentle = [
      '--ready-path',
      app.readyPath,
      '--warm-up=2s',
      `--start-delay=${START_DELAY_MS}ms`,
    ];
    const options = [control, `--listen=${socket}`, `-n${WORKERS}`, ...gentle];
    return {
      start: [BLADEFCGI, 'run', ...options, '--', 'node', NODE_FLAG, ...app.command],
      reload: [BLADEFCGI, 'reload', control],
      socket,
    };
  },

  PM2({ cwd, command: [script, ...args], saysReady }, dir) {
    const file = join(dir, 'ecosystem.json');
    // Its own metrics of the app cost CPU, and may be turned off.
    const pool = {
      exec_mode: 'cluster',
      instances: Number(WORKERS),
      pmx: false,
      node_args: NODE_FLAG,
    };
    const graceful = { kill_timeout: 10_000, wait_ready: saysReady };
    writeFileSync(file, JSON.stringify({ name: 'app', cwd, script, args, ...pool, ...graceful }));
    return {
      // The daemon is started by hand, so that it is our child and ends with the run.
      start: [join(PM2, '../../lib/Daemon.js')],
      second: { once: /New PM2 Daemon started/, args: [PM2, 'start', file] },
      reload: [PM2, 'reload', 'app'],
      env: quietPm2(dir),
    };
  },

  'node:cluster': (app) => ({
    start: [NODE_FLAG, inRoot('bench/real/cluster.mjs'), WORKERS, ...app.command],
    reload: 'SIGHUP',
  }),

  Watt({ cwd, wattModule }, dir, port, { scope }) {
    const [config, socket] = [join(cwd, 'watt.json'), join(dir, 'watt.sock')];
    const runtime = {
      server: { hostname: '127.0.0.1', port: Number(port) },
      workers: Number(WORKERS),
      workersRestartDelay: START_DELAY_MS,
      // At "info" it would write two lines for each request, which no other does.
      logger: { level: 'warn' },
      managementApi: { socket },
    };
    writeFileSync(config, JSON.stringify({ module: wattModule, runtime }));
    scope.after(() => rmSync(config));
    return { start: [NODE_FLAG, WATT, 'start'], reload: [WATT, '--socket', socket, 'restart'] };
  },
};

async function freePort() {
  const holder = createServer().listen(0, '127.0.0.1');
  await once(holder, 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (holder.address());
  await once(holder.close(), 'close');
  return String(port);
}

/** @param {Context} context @param {string} name @param {App} app @returns {Promise<Managed>} */
export async function startManager(context, name, app) {
  const [dir, port] = [tempDir(context.scope), await freePort()];
  const plan = /** @type {Plan} */ (MANAGERS[name]?.(app, dir, port, context));
  const env = {
    PORT: port,
    KEEP_ALIVE_TIMEOUT: KEEP_ALIVE_MS,
    NEXT_TELEMETRY_DISABLED: '1',
    // bladefcgi turns this cache on by itself.
    NODE_COMPILE_CACHE: join(dir, 'compiled'),
    TMPDIR: dir,
    ...plan.env,
  };
  const started = launch(context, [process.execPath, ...plan.start], env, app.cwd);
  /** @param {string[]} args */
  async function command(args) {
    const options = { env, cwd: app.cwd, encoding: 'utf8' };
    const { code, stdout, stderr } = await runProgram(process.execPath, args, options);
    if (code !== 0) throw new Error(`${args.join(' ')}: ${stdout}${stderr}`);
  }
  if (plan.second) {
    await started.waitForLog(plan.second.once);
    await command(plan.second.args);
  }

  const { pid, stop } = started;
  const protocol = plan.socket ? 'fastcgi' : 'http';
  const direct = { name, pid, stop, socket: plan.socket ?? port };
  const server = await behindNginx(context, { ...direct, protocol }, []);

  const probe = ['--uri', app.readyPath, '--requests', 1];
  await started.waitUntil(async () => (await beginLoad(server, probe).report).replies > 0);

  let reloads = 0;
  async function reload() {
    if (plan.reload === 'SIGHUP') {
      process.kill(pid, plan.reload);
      return void (await started.waitForLog(new RegExp(`(reloaded[^]*?){${++reloads}}`)));
    }
    await command(plan.reload);
  }
  return { ...server, reload, waitUntilIdle: () => waitUntilIdle(family(pid)) };
}
