// These scenes would take a real pool an hour, so a stand-in for the monitor serves the real page.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { assemblePage } from '../../dist/monitor/page-document.js';
import { startApp } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { defer, needs, waitFor } from '../support/pool.mjs';
import { fitsWidth, isOnScreen, openPage, PHONE } from './browser.mjs';
import { ODD_NAME, routesAfter } from './support.mjs';

const NOON = Date.UTC(2026, 2, 9, 12);
const MINUTE = 60_000;

/** Worker 2 gains 1 MiB a minute, and there is one slow request, at 12:20. */
const stepAt = (time) => ({
  ...{ time, requestsPerSecond: 40, errorsPerSecond: 0, queue: 0, delayMs: 2, marks: [] },
  ...{ p50Ms: 0.5, p99Ms: time === NOON + 20 * MINUTE ? 30_000 : 5 },
  memoryMiB: [60, 61, 100 + Math.floor((time - NOON) / MINUTE), 63, 64, 65],
});

/** Starts from a real pool's status, with six workers and a full hour. */
async function startStandIn(t) {
  const pool = await startApp(t);
  await pool.request('/');
  await routesAfter(1, pool.status);
  const status = { ...(await pool.status()), startedAt: NOON - MINUTE, time: NOON + 60 * MINUTE };
  const [worker] = status.workers;
  status.workers = Array.from({ length: 6 }, (_, index) => ({
    ...worker,
    index,
    pid: 4000 + index,
  }));
  const steps = Array.from({ length: 1440 }, (_, n) => stepAt(NOON + 5000 * (n + 1)));
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://monitor');
    const since = Math.max(searchParams.get('since'), status.time - 60 * MINUTE);
    const past = steps.filter(({ time }) => time > since && time <= status.time);
    const json = JSON.stringify(pathname === '/status' ? status : past);
    const { headers, body } = pathname === '/' ? assemblePage() : { body: json };
    response.writeHead(200, headers).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(t, () => server.close().closeAllConnections());
  return { status, steps, url: `http://127.0.0.1:${server.address().port}/` };
}

/** Runs in the page. It keeps the height of each text that a chart has drawn since it was cleared. */
function recordCanvasText() {
  const { prototype } = globalThis.CanvasRenderingContext2D;
  const { fillText, clearRect } = prototype;
  prototype.clearRect = function (...args) {
    this.canvas.texts = {};
    clearRect.apply(this, args);
  };
  prototype.fillText = function (text, x, y) {
    this.canvas.texts[text] = y;
    fillText.call(this, text, x, y);
  };
}

fullTest('the live page, with an hour behind it', needs('chromium'), async (t) => {
  const { status, steps, url } = await startStandIn(t);
  const kinds = ['reload', 'failed-reload', 'rollback', 'crash'];
  steps[120].marks = kinds.map((kind, n) => ({
    kind,
    time: NOON + 10 * MINUTE + 1000 * n,
    count: 1,
  }));
  const { page, card, problems } = await openPage(t, 'about:blank');
  await page.addInitScript(recordCanvasText);
  await page.goto(url);
  await card('Deploys').waitFor();

  const ticksOf = (heading) =>
    card(heading)
      .locator('canvas')
      .evaluate(({ texts }) => texts ?? {});
  const see = (locator, pattern) =>
    waitFor(async () => pattern.test(await locator.textContent()), { what: String(pattern) });
  async function pointAt(share) {
    const plot = card('Memory by worker').locator('.u-over');
    const { width } = await plot.boundingBox();
    await plot.hover({ position: { x: Math.max(1, share * width), y: 30 } });
  }
  const memory = card('Memory by worker').locator('.u-legend');

  await t.test('has time ticks, and values under the pointer', async () => {
    await waitFor(async () => '12:30' in (await ticksOf('Memory by worker')));
    await see(memory, /^at13:00:00.*#2160 MiB/);
    await pointAt(30.5 / 60);
    await see(memory, /^at12:30:\d\d.*#2130 MiB/);
    await see(card('Requests/s').locator('.u-legend'), /^at12:30:\d\dall40/);
  });

  await t.test('does not let one slow request flatten the rest', async () => {
    const ticks = await ticksOf('Latency p99');
    assert.ok(ticks['1 ms'] - ticks['10 ms'] > 10 && ticks['10 s'] > 0, JSON.stringify(ticks));
  });

  await t.test('gives events of the same 5 s their own marks and times', async () => {
    const signs = await card('Requests/s')
      .locator('.sign')
      .evaluateAll((all) =>
        all.map((sign) => {
          const { x, y } = sign.getBoundingClientRect();
          const isSeen = sign.ownerDocument.elementFromPoint(x + 5, y + 5) === sign;
          return [isSeen && sign.parentNode.title, globalThis.getComputedStyle(sign).clipPath];
        }),
      );
    const names = kinds.map((kind, n) => `12:10:0${n} ${kind.replace('-', ' ')}`);
    assert.deepEqual(
      signs.map(([title]) => title),
      names,
    );
    assert.equal(new Set(signs.map(([, shape]) => shape)).size, 4);
    assert.deepEqual(await page.locator('#marks li').allInnerTexts(), names);
  });

  await t.test('tells six workers apart, in the light and in the dark', async () => {
    const colors = () =>
      memory
        .locator('.u-marker')
        .evaluateAll((all) => all.slice(1).map(({ style }) => style.borderColor));
    const light = await colors();
    await memory.getByText('#2').hover();
    const dimmed = memory.locator('tr[style*="opacity: 0.2"]');
    await waitFor(async () => (await dimmed.count()) === 5);
    await page.emulateMedia({ colorScheme: 'dark' });
    await waitFor(async () => new Set([...light, ...(await colors())]).size === 12);
  });

  await t.test('drops what is older than an hour as it stays open', async () => {
    status.time += 15 * MINUTE;
    await waitFor(async () => '13:10' in (await ticksOf('Memory by worker')));
    await pointAt(0);
    await see(memory, /^at12:15:\d\d/);
    assert.equal(await page.locator('.sign').count(), 0);
  });

  await t.test('keeps a selected pid selected, and its table live', async () => {
    await page.getByText('4001', { exact: true }).dblclick();
    status.workers.pop();
    status.workers[1].served = 777;
    await see(card('Workers').locator('tbody'), /^(?!.*4005).*777/);
    assert.equal(await page.evaluate('getSelection().toString().trim()'), '4001');
  });

  await t.test(
    "shows the name, processes, jobs and deploys, with users' text as text",
    async () => {
      const lastRun = { startedAt: NOON, durationMs: 5, outcome: 'failed', error: ODD_NAME };
      const counts = { runs: 1, failures: 1, skipped: 0, crashes: 2 };
      status.name = ODD_NAME;
      status.health = { state: 'degraded', reasons: [ODD_NAME] };
      status.jobs = [{ name: 'nightly', schedule: '30 2 * * *', lastRun, ...counts }];
      status.processes = [
        { name: 'mail', index: 0, generation: 1, state: 'waiting', lastError: ODD_NAME, ...counts },
      ];
      status.deploys.unshift({ ...lastRun, generation: 2, kind: 'reload' });
      for (const part of [
        ...['Processes', 'Jobs', 'Deploys'].map(card),
        page.locator('#verdict'),
        page.locator('h1'),
      ])
        await part.getByText(ODD_NAME).waitFor();
      assert.equal(await page.title(), `degraded: ${ODD_NAME} - ${ODD_NAME}`);
      assert.equal(await page.locator('img').count(), 0);
    },
  );

  await t.test("puts trouble first on a phone, and keeps a route's old errors", async () => {
    await page.setViewportSize(PHONE);
    const [route] = status.routes;
    status.routes = Array.from({ length: 20 }, (_, n) => ({ ...route, route: `GET /r${n}` }));
    status.routes[19].errors = 96;
    Object.assign(status.workers[4], {
      blocked: true,
      blocking: { method: 'GET', path: '/export', ageMs: 4000 },
    });
    await page.evaluate('scrollTo(0, 0)');
    assert.ok(await isOnScreen(card('Workers').getByText('GET /export')));
    assert.match(await card('Routes').locator('tr', { hasText: '/r19' }).innerText(), /\b96$/);
    await waitFor(() => fitsWidth(page));
  });

  await t.test('counts slow requests only if there are any', async () => {
    assert.doesNotMatch(await card('Latency p99').innerText(), /slow/);
    status.totals.slowRequests = 3;
    await see(card('Latency p99'), /3 slow/);
    assert.deepEqual(problems, []);
  });
});
