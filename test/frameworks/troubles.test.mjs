import assert from 'node:assert/strict';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseSamples, routesAfter } from '../monitoring/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { runCli, startPool, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { listeningPorts } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';
import { openWire } from '../support/wire.mjs';

const app = new URL('apps/troubles.mjs', import.meta.url);

fullTest('five planted troubles are found on a live pool', async (t) => {
  const metrics = await reserveAddress(t);
  const args = ['-n2', '--control=c.sock', '--metrics', metrics.address, '--slow-after=1s'];
  const pool = await startPool(t, { app, args });
  const command = (...words) => runCli([...words, '--control=c.sock'], { cwd: pool.dir });
  const status = async () => (await http(metrics, '/status')).json();
  const route = async (name) => (await status()).routes.find((each) => each.route === name);

  await t.test('a slow route leads the routes', async () => {
    await Promise.all(
      ['/', '/', '/report/sales', '/report/stock'].map((path) => pool.request(path)),
    );
    const [{ route: name, requests, seconds, p50Ms, p99Ms, share }] = await routesAfter(4, status);
    assert.deepEqual([name, requests], ['GET /report/:name', 2]);
    assert.ok(p50Ms > 600 && p99Ms >= 699 && p99Ms <= seconds * 1000 - 699 && share > 0.5);
  });

  await t.test('an error spike has a route, in top and in Prometheus too', async () => {
    for (let id = 1; id <= 5; id++) await pool.request(`/orders/x${id}/invoice`);
    await routesAfter(9, status);
    const name = 'GET /orders/:id/invoice';
    assert.equal((await route(name)).errors, 5);
    assert.match((await command('top')).stdout, / 5 +5 +GET \/orders\/:id\/invoice\n/);
    const samples = parseSamples((await http(metrics, '/metrics')).text);
    assert.equal(samples[`bladefcgi_route_errors_total{route="${name}"}`], 5);
  });

  await t.test('a route that burns CPU has a line', async () => {
    let isDone = false;
    const profiled = command('profile', '--duration=1500ms', '--output=p.cpuprofile').finally(
      () => (isDone = true),
    );
    while (!isDone) assert.equal((await pool.request('/basket/1')).status, 200);
    const lines = readFileSync(app, 'utf8').split('\n');
    const at = (text) =>
      `${app.pathname}:${lines.findLastIndex((line) => line.includes(text)) + 1}`;
    // If V8 has inlined the function by now, it may count it at the line that calls it.
    const places = `priceBasket ${at('The hot line')}|\\(anonymous\\) ${at('priceBasket()')}`;
    assert.match((await profiled).stdout, new RegExp(`FUNCTION\n +\\d+% .* (${places})\n`));
    const { nodes, samples, timeDeltas } = JSON.parse(readFileSync(join(pool.dir, 'p.cpuprofile')));
    const [ids, children] = [nodes.map(({ id }) => id), nodes.flatMap((node) => node.children)];
    assert.deepEqual(
      children.toSorted((a, b) => a - b),
      ids.slice(1),
    );
    assert.ok(samples.length === timeDeltas.length && samples.every((id) => ids.includes(id)));
    assert.ok((await route('GET /basket/:id')).p50Ms > 45);
  });

  await t.test('a leak has a history, and a class in the snapshot', async () => {
    // The monitor may take its first reading while the workers still load.
    const memory = async () =>
      (await http(metrics, '/history'))
        .json()
        .flatMap(({ memoryMiB: [first, second] }) => (first && second ? [first + second] : []));
    const [before] = await waitFor(async () => (await memory()).length > 0 && memory());
    for (let i = 0; i < 100; i++) await pool.request('/login');
    await waitFor(async () => (await memory()).at(-1) > before + 50);
    const { stdout } = await command('heap', '--output=h.heapsnapshot');
    assert.match(stdout, /The heap of worker \d/);
    const path = join(pool.dir, 'h.heapsnapshot');
    assert.equal(statSync(path).mode & 0o777, 0o600);
    assert.ok(JSON.parse(readFileSync(path)).strings.includes('ForgottenSession'));
    assert.deepEqual(
      pool.workers().flatMap(({ pid }) => listeningPorts(pid)),
      [],
    );
  });

  await t.test('a block has a stack and a delay, and no percentile beyond it', async () => {
    const started = performance.now();
    await (await openWire(t, pool.socket)).ask('/export');
    const tookMs = performance.now() - started;
    assert.match(pool.log(), /slow request.*\/export.*\n.*exportEverything/);
    const peak = async (key) =>
      Math.max(...(await http(metrics, '/history')).json().map((each) => each[key] ?? 0));
    await waitFor(async () => (await peak('p99Ms')) > 4900 && (await peak('delayMs')) > 4900);
    assert.ok((await peak('p99Ms')) <= tookMs && (await route('GET /export')).p99Ms <= tookMs);
  });
});
