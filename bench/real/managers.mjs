// @ts-check
// Each of these runs an app on two workers, set up as its own manual advises, and can reload it.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { PM2, quietPm2 } from '../deploy/pm2.mjs';
import { US } from '../harness/servers.mjs';

const WORKERS = '2';
/** Each starts its new workers one at a time, as no core is spare. */
const START_DELAY_MS = 3000;
const BLADEFCGI = inRoot('bin/bladefcgi.js');
const WATT = inRoot('bench/real/node_modules/.bin/wattpm');

/** bladefcgi turns this cache on by itself. @param {string} dir */
const cacheIn = (dir) => ({ NODE_COMPILE_CACHE: join(dir, 'compiled') });

/** @type {Record<string, import('./start.mjs').Planner>} */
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
      start: [BLADEFCGI, 'run', ...options, '--', 'node', ...app.command],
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
    };
    const graceful = { kill_timeout: 10_000, wait_ready: saysReady };
    writeFileSync(file, JSON.stringify({ name: 'app', cwd, script, args, ...pool, ...graceful }));
    return {
      // The daemon is started by hand, so that it is our child and ends with the run.
      start: [join(PM2, '../../lib/Daemon.js')],
      second: { once: /New PM2 Daemon started/, args: [PM2, 'start', file] },
      reload: [PM2, 'reload', 'app'],
      env: { ...quietPm2(dir), ...cacheIn(dir) },
    };
  },

  'node:cluster': (app, dir) => ({
    start: [inRoot('bench/real/cluster.mjs'), WORKERS, ...app.command],
    reload: 'SIGHUP',
    env: cacheIn(dir),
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
    return {
      start: [WATT, 'start'],
      reload: [WATT, '--socket', socket, 'restart'],
      env: cacheIn(dir),
    };
  },
};
