import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { needs, tempDir, waitFor } from '../support/pool.mjs';
import { listeningPorts, runProgram, startProcess } from '../support/processes.mjs';
import { fastcgi, http } from '../support/requests.mjs';
import { APP, ODD_NAME, ODD_TEXT, startMonitored } from './support.mjs';

/** Waits until the samples named in `expected` have those values, and returns them all. */
function expectSamples(pool, expected) {
  return waitFor(async () => {
    const samples = await pool.metrics();
    const keys = Object.keys(expected);
    assert.deepEqual(Object.fromEntries(keys.map((key) => [key, samples[key]])), expected);
    return samples;
  });
}

test('/metrics', async (t) => {
  const pool = await startMonitored(t, ['--workers', 2], { env: { ODD_NAME } });
  const odd = `/count/${encodeURIComponent(ODD_TEXT.replace('é', ''))}`;
  for (const uri of ['/count/book', '/count/book', odd, '/code/302', '/code/404', '/throw']) {
    await pool.request(uri);
  }

  await t.test("counts requests, and sums the app's metrics", async () => {
    const samples = await expectSamples(pool, {
      'bladefcgi_requests_total{status="2xx"}': 3,
      'bladefcgi_requests_total{status="3xx"}': 1,
      'bladefcgi_requests_total{status="4xx"}': 1,
      'bladefcgi_requests_total{status="5xx"}': 1,
      'bladefcgi_request_duration_seconds_bucket{le="+Inf"}': 6,
      bladefcgi_request_duration_seconds_count: 6,
      bladefcgi_connections_accepted_total: 6,
      'bladefcgi_workers{state="idle"}': 2,
      bladefcgi_auxiliaries: 1,
      bladefcgi_ready: 1,
      'shop_orders_total{kind="book"}': 2,
      shop_stock: 3,
      'shop_order_bytes_bucket{le="10"}': 2,
      'shop_order_bytes_bucket{le="100"}': 3,
      shop_order_bytes_count: 3,
    });
    assert.ok(samples.bladefcgi_received_bytes_total > samples.bladefcgi_sent_bytes_total);
    assert.ok(samples.bladefcgi_sent_bytes_total > 6 * 'Status: 200'.length);
    const { text } = await pool.get('/metrics');
    assert.match(text, /^bladefcgi_atomic\{name="largest"\} 9223372036854775807$/m);
  });

  await t.test('shows who waits for a semaphore', async () => {
    for (let i = 0; i < 3; i++) pool.hold('/acquire');
    await expectSamples(pool, {
      'bladefcgi_semaphore_available{name="db_slots"}': 0,
      'bladefcgi_semaphore_waiters{name="db_slots"}': 2,
      bladefcgi_requests_in_flight: 3,
    });
  });

  await t.test('passes promtool', needs('promtool'), async () => {
    const input = (await pool.get('/metrics')).text;
    const { code, stdout, stderr } = await runProgram('promtool', ['check', 'metrics'], { input });
    assert.deepEqual({ code, output: stdout + stderr }, { code: 0, output: '' });
  });

  await t.test('is scraped by Prometheus, odd labels intact', needs('prometheus'), async (st) => {
    const query = await startPrometheus(st, pool.port);
    assert.equal((await query('sum(bladefcgi_requests_total)'))[0].value[1], '6');
    const permits = await query('bladefcgi_semaphore_available == 2');
    assert.equal(permits[0].metric.name, ODD_NAME);
    const orders = await query('shop_orders_total == 1');
    assert.equal(orders[0].metric.kind, ODD_TEXT.replace('é', ''));
  });
});

async function startPrometheus(t, target) {
  const dir = tempDir(t);
  const job = { job_name: 'pool', static_configs: [{ targets: [`127.0.0.1:${target}`] }] };
  const config = { global: { scrape_interval: '500ms' }, scrape_configs: [job] };
  writeFileSync(join(dir, 'config.yml'), JSON.stringify(config));
  const prometheus = startProcess(t, 'prometheus', [
    `--config.file=${dir}/config.yml`,
    `--storage.tsdb.path=${dir}/data`,
    '--web.listen-address=127.0.0.1:0',
  ]);
  const port = await prometheus.waitUntil(() => listeningPorts(prometheus.pid)[0]);
  return (expression) =>
    prometheus.waitUntil(async () => {
      const path = `/api/v1/query?query=${encodeURIComponent(expression)}`;
      const { result } = (await http({ host: '127.0.0.1', port }, path)).json().data;
      return result.length > 0 && result;
    }, expression);
}

fullTest('counters never go back, and restarts and reloads are counted', async (t) => {
  const dir = tempDir(t);
  const source = `export { default } from ${JSON.stringify(APP)};`;
  const pool = await startMonitored(t, [], { dir, app: undefined, source });
  let previous = {};
  async function step(expected) {
    await pool.request('/count/book');
    const samples = await expectSamples(pool, expected);
    const counters = Object.keys(previous).filter((key) => /_(total|bucket|sum|count)\b/.test(key));
    for (const key of counters) assert.ok(samples[key] >= previous[key], key);
    previous = samples;
  }

  await step({ 'bladefcgi_requests_total{status="2xx"}': 1 });
  await assert.rejects(pool.request('/exit'));
  await step({ 'bladefcgi_restarts_total{cause="crash"}': 1 });
  pool.signal('HUP');
  await step({ bladefcgi_reloads_total: 1, bladefcgi_generation: 2 });
  writeFileSync(join(dir, 'app.mjs'), 'throw new Error("broken");');
  pool.signal('HUP');
  await step({ bladefcgi_reloads_total: 1, bladefcgi_failed_reloads_total: 1 });
  process.kill(pool.monitorPid(), 'SIGKILL');
  await http({ socketPath: pool.socket }, '/not-fastcgi');
  await step({
    'bladefcgi_requests_total{status="2xx"}': 5,
    'shop_orders_total{kind="book"}': 5,
    bladefcgi_protocol_errors_total: 1,
  });
});

fullTest('the listen queue is the true one, for UNIX and TCP', async (t) => {
  const pool = await startMonitored(t, ['--listen', '127.0.0.1:0', '--concurrency', 1]);
  const [unix, tcp] = (await pool.status()).listeners.map(({ address }) => address);
  pool.hold('/wait');
  await pool.findWorker((worker) => worker.inFlight === 1);
  const queued = [unix, unix, unix, tcp, tcp].map((address) => fastcgi(address));
  const depths = (first, second) => ({
    [`bladefcgi_listen_queue{listener="${unix}"}`]: first,
    [`bladefcgi_listen_queue{listener="${tcp}"}`]: second,
  });
  await expectSamples(pool, depths(3, 2));
  await Promise.all([pool.release(), ...queued]);
  await expectSamples(pool, depths(0, 0));
});
