// @ts-check
// The real apps, with the requests that each is sent.
import { join } from 'node:path';
import { filesUnder, inRoot, run } from '../../scripts/lib/project.mjs';
import { installPackages } from '../../scripts/lib/setup.mjs';
import { makeIfStale } from '../../scripts/lib/stamp.mjs';

/**
 * @typedef {object} App
 * @property {string} title
 * @property {string} cwd
 * @property {string[]} command A script and its arguments.
 * @property {string} readyPath
 * @property {string} wattModule
 * @property {boolean} saysReady It calls `process.send('ready')`.
 * @property {import('../harness/types.js').Args} requests
 */

const NEXT = inRoot('bench/real/node_modules/next/dist/bin/next');
const APPS = inRoot('bench/real/apps');
/** This is longer than nginx keeps a connection, as is advised behind a proxy. */
export const KEEP_ALIVE_MS = '65000';

/** @type {App} */
export const PAGE = {
  title: 'Next.js page',
  cwd: join(APPS, 'next'),
  command: [NEXT, 'start', '--hostname', '127.0.0.1', '--keepAliveTimeout', KEEP_ALIVE_MS],
  readyPath: '/?q=lamp',
  wattModule: '@platformatic/next',
  saysReady: false,
  requests: ['--uri', '/?q=lamp'],
};

/** @type {App} */
export const API = {
  title: 'Express API',
  cwd: join(APPS, 'api'),
  command: [join(APPS, 'api/server.js')],
  readyPath: '/search?q=lamp',
  wattModule: '@platformatic/node',
  saysReady: true,
  requests: [
    ...['--kind', 'product', '--uri', '/products/7', '--weight', 100],
    ...['--kind', 'search', '--uri', '/search?q=lamp', '--weight', 99],
    ...['--kind', 'report', '--uri', '/report', '--weight', 1],
  ],
};

export function buildApps() {
  installPackages('bench/real');
  const sources = filesUnder('bench/real/apps').filter((path) =>
    /\/app\/\w+\.js$|\.mjs$/.test(path),
  );
  makeIfStale('bench/real/apps/next/.next', ['bench/real/package-lock.json', ...sources], () =>
    run(process.execPath, [NEXT, 'build', join(APPS, 'next')], {
      env: { ...process.env, NEXT_TELEMETRY_DISABLED: '1' },
    }),
  );
}
