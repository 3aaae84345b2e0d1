import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { defer, startPool, waitFor } from '../support/pool.mjs';
import { listeningPorts } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));

export const APP = fixture('app.mjs');
export const LOADER = fixture('loader.mjs');

/** Markup, a label's delimiters, and a terminal's commands to clear itself and change its title. */
export const ODD_TEXT = '<img src=x onerror=alert(1)>"}\\ é\x1b[2J\x1b]2;taken\x07\x9b\nforged';
export const ODD_NAME = '<img src=x onerror=alert(1)>"}\\ é';

/** The fixture app. `hold` sends a request that stays in flight until `release`. */
export async function startApp(t, args, options) {
  const pool = await startPool(t, { app: APP, args, ...options });
  const held = [];
  defer(t, () => release());

  function release() {
    writeFileSync(join(pool.dir, 'release'), '');
    return Promise.all(held);
  }

  function hold(uri, requestOptions) {
    held.push(pool.request(uri, requestOptions).catch((error) => error));
  }

  return { ...pool, hold, release };
}

/** The same, with the fixture loader and every monitoring socket. */
export async function startMonitored(t, args = [], options = {}) {
  const sockets = ['--stats', './stats.sock', '--control', 'control.sock'];
  const all = ['--loader', LOADER, '--metrics', '127.0.0.1:0', ...sockets, ...args];
  const pool = await startApp(t, all, options);
  const isMonitor = ({ title }) => title.endsWith(': monitoring');
  const monitorPid = () => pool.children().find(isMonitor).pid;
  // A FastCGI port would come before it.
  const port = await pool.waitUntil(() => monitorPid() && listeningPorts(pool.pid).at(-1));
  const get = (path, httpOptions) => http({ host: '127.0.0.1', port }, path, httpOptions);
  const status = async () => (await get('/status')).json();
  return {
    ...pool,
    port,
    monitorPid,
    get,
    status,
    stats: () => text(connect(join(pool.dir, 'stats.sock'))),
    metrics: async () => parseSamples((await get('/metrics')).text),
    /** Resolves with the first worker for which `condition` holds. */
    findWorker: (condition) =>
      pool.waitUntil(async () => (await status()).workers.find(condition), String(condition)),
  };
}

/** Prometheus text as `{ 'name{labels}': value }`. */
export function parseSamples(exposition) {
  const lines = exposition.split('\n').filter((line) => line && !line.startsWith('#'));
  return Object.fromEntries(
    lines.map((line) => /^(.*) (\S+)$/s.exec(line)).map(([, key, value]) => [key, Number(value)]),
  );
}

/** The whole lines of a JSON log so far. */
export const jsonLines = (log) =>
  log
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

/** A request is counted just after its reply has left, so this waits for `count` of them. */
export function routesAfter(count, readStatus) {
  return waitFor(async () => {
    const { routes } = await readStatus();
    return routes.reduce((sum, { requests }) => sum + requests, 0) === count && routes;
  });
}

/** Spells a number so that it is not taken for an id. */
export const letters = (number) => [...String(number)].map((digit) => 'ghijklmnop'[digit]).join('');
