import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { fullTest } from '../support/extent.mjs';
import { defer, tempDir } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { http } from '../support/requests.mjs';
import { serveReloadAndStop, startProgram } from '../support/scenario.mjs';

const HERE = fileURLToPath(new URL('.', import.meta.url));

/** A copy of an app, with the packages where `npm install` would have put them. */
function install(t, name) {
  const dir = tempDir(t);
  cpSync(join(HERE, 'apps', name), dir, { recursive: true });
  symlinkSync(join(HERE, 'node_modules'), join(dir, 'node_modules'));
  return dir;
}

const posting = (value) => ({
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(value),
});

async function assertJson(request, expected, status = 200) {
  const reply = await request;
  assert.equal(reply.status, status, reply.text);
  assert.deepEqual(reply.json(), expected);
}

async function greetAndEcho(pool) {
  await assertJson(pool.request('/?name=Ada'), { hello: 'Ada' });
  await assertJson(pool.request('/', posting([1])), { got: [1] });
}

async function queryAndMutate(pool) {
  const query = new URLSearchParams({ query: '{ hello(name: "Ada") }' });
  await assertJson(pool.request(`/graphql?${query}`), { data: { hello: 'Hello, Ada' } });
  const mutation = posting({ query: 'mutation { double(n: 21) }' });
  await assertJson(pool.request('/graphql', mutation), { data: { double: 42 } });
}

/** Takes spans in OTLP's JSON form. */
async function startCollector(t) {
  const spans = [];
  const server = createServer(async (req, res) => {
    const scopes = (await json(req)).resourceSpans.flatMap(({ scopeSpans }) => scopeSpans);
    for (const span of scopes.flatMap((scope) => scope.spans)) spans.push(span);
    res.end('{}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(t, () => once(server.close(), 'close'));
  return { spans, url: `http://127.0.0.1:${server.address().port}` };
}

test('fastify start app.js, as the start script, runs its onClose hook', async (t) => {
  const pool = await startProgram(t, { dir: install(t, 'fastify'), program: [] });
  const pids = await serveReloadAndStop(t, pool, () => greetAndEcho(pool));
  const closed = pool.log().match(/(?<=onClose ran in )\d+/g) ?? [];
  assert.deepEqual(closed.toSorted(), pids.map(String).toSorted());
});

fullTest('GraphQL Yoga on a port of its own choosing', async (t) => {
  const pool = await startProgram(t, {
    dir: install(t, 'yoga'),
    args: ['--app-port', 4000],
    program: ['node', 'server.mjs'],
  });
  await serveReloadAndStop(t, pool, () => queryAndMutate(pool));
});

fullTest('GraphQL Yoga as the default export of APP', async (t) => {
  const pool = await startProgram(t, { dir: install(t, 'yoga'), app: 'yoga.mjs' });
  await serveReloadAndStop(t, pool, () => queryAndMutate(pool));
});

fullTest('json-server db.json', async (t) => {
  const dir = install(t, 'json-server');
  const pool = await startProgram(t, { dir, program: ['json-server', 'db.json'] });
  // Each process has its own copy of the data and writes the whole file, so the load only reads.
  const second = { id: 2, title: 'Second' };
  await assertJson(pool.request('/posts', posting({ title: second.title })), second, 201);
  await serveReloadAndStop(t, pool, () =>
    assertJson(pool.request('/posts/1'), { id: 1, title: 'First' }),
  );
});

fullTest(
  'Express under OpenTelemetry loses no span, and its metrics port stays open',
  async (t) => {
    const collector = await startCollector(t);
    const { host, port } = await reserveAddress(t);
    const pool = await startProgram(t, {
      dir: install(t, 'opentelemetry'),
      program: ['node', '--import', './instrumentation.mjs', 'app.js'],
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
        OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
        // No batch fills up or falls due, so only the SIGTERM handler can send the spans.
        OTEL_BSP_SCHEDULE_DELAY: 3_600_000,
        OTEL_BSP_MAX_EXPORT_BATCH_SIZE: 1_000_000,
        OTEL_BSP_MAX_QUEUE_SIZE: 1_000_000,
        OTEL_METRICS_EXPORTER: 'prometheus',
        OTEL_EXPORTER_PROMETHEUS_HOST: host,
        OTEL_EXPORTER_PROMETHEUS_PORT: port,
        OTEL_LOGS_EXPORTER: 'none',
        OTEL_LOG_LEVEL: 'warn',
      },
    });

    let [visits, measured] = [0, false];
    async function visit() {
      await greetAndEcho(pool);
      const scrape = await http({ host, port }, '/metrics');
      assert.equal(scrape.status, 200);
      measured ||= /^http_server_\w*duration_count/m.test(scrape.text);
      visits++;
    }
    await serveReloadAndStop(t, pool, visit, { ports: [port] });

    assert.ok(measured, 'no scrape counted a request');
    assert.equal(collector.spans.filter(({ name }) => name === 'POST').length, visits);
  },
);
