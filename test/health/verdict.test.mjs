import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { verdictOn } from '../../dist/monitor/verdict.js';
import { parseSamples } from '../monitoring/support.mjs';
import { http } from '../support/requests.mjs';
import { startShop } from './support.mjs';

const WORKER = { state: 'serving' };
const BLOCKED = { ...WORKER, blocked: true, blocking: { method: 'GET', path: '/report' } };
const POOL = { state: 'serving', ready: true, pm: 'static', size: 2, processes: [], jobs: [] };
const NO_APP = { size: 0, workers: [] };
const replies = (route, recentErrors, recentRequests) => ({ route, recentErrors, recentRequests });

const CASES = [
  ['a sound pool', {}, 'ok'],
  ['a reload', { state: 'reloading' }, 'ok'],
  ['an idle pool on demand', { pm: 'ondemand', size: 0, workers: [] }, 'ok'],
  [
    'a blocked worker that is leaving',
    { workers: [WORKER, { ...BLOCKED, state: 'draining' }] },
    'ok',
  ],
  ['a start', { state: 'booting', ready: false }, 'down', 'the pool is starting'],
  ['no worker', { ready: false, workers: [] }, 'down', 'no worker is serving'],
  [
    'the gap in a restart',
    { state: 'reloading', ready: false, workers: [] },
    'degraded',
    'nothing serves until the reload has loaded',
  ],
  [
    'a blocked worker',
    { workers: [WORKER, BLOCKED] },
    'degraded',
    '1 of 2 workers is blocked, in GET /report',
  ],
  [
    'only blocked workers',
    { workers: [BLOCKED, BLOCKED] },
    'down',
    'no worker can take a request',
    'all 2 workers are blocked, in GET /report',
  ],
  ['jobs alone', NO_APP, 'ok'],
  [
    'no copy of the only process',
    { ...NO_APP, processes: [{ isWanted: true, state: 'waiting' }] },
    'down',
    'no process is running',
  ],
  [
    'a job that failed',
    { jobs: [{ lastRun: { outcome: 'failed', error: 'job x exited with status 7' } }] },
    'degraded',
    'job x exited with status 7',
  ],
  ['four errors', { routes: [replies('GET /', 4, 4)] }, 'ok'],
  ['under 5% of errors', { routes: [replies('GET /', 49, 1000)] }, 'ok'],
  [
    '5% of errors',
    { routes: [replies('GET /', 50, 1000)] },
    'degraded',
    'the app answered 5xx to 5% of its recent requests',
  ],
  [
    'a rare route that fails',
    { routes: [replies('GET /', 0, 1000), replies('GET /cart', 5, 10)] },
    'degraded',
    'GET /cart answered 5xx to 50% of its recent requests',
  ],
];

for (const [name, { routes = [], ...change }, state, ...reasons] of CASES) {
  test(`the verdict on ${name} is ${state}`, () => {
    const status = { ...POOL, workers: [WORKER, WORKER], ...change };
    assert.deepEqual(verdictOn(status, [], routes), { state, reasons });
  });
}

test('a pool whose workers cannot start is down until they can, in the status and the metric', async (t) => {
  const prelude = `if (has('broken')) throw new Error('no database');`;
  const shop = await startShop(t, 'workers = 1\nmetrics = "./metrics.sock"', { prelude });
  const get = (path) => http({ socketPath: join(shop.top, 'metrics.sock') }, path);
  async function gauges() {
    const samples = parseSamples((await get('/metrics')).text);
    return ['ok', 'degraded', 'down'].map((state) => samples[`bladefcgi_health{state="${state}"}`]);
  }
  assert.deepEqual(await gauges(), [1, 0, 0]);

  shop.write('broken');
  process.kill((await shop.ask()).pid, 'SIGKILL');
  await shop.verdict('down', /^a worker (cannot start|is in a crash loop): .*no database/);
  assert.deepEqual(await gauges(), [0, 0, 1]);
  await shop.waitUntil(async () =>
    /no database/.test((await get('/status')).json().health.reasons),
  );
  assert.equal((await get('/healthz')).status, 200);

  rmSync(join(shop.top, 'broken'));
  await shop.verdict('ok');
});
