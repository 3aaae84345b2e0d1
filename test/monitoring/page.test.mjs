import assert from 'node:assert/strict';
import { test } from 'node:test';
import { defer, findProgram, needs, waitFor } from '../support/pool.mjs';
import { ODD_NAME, startMonitored } from './support.mjs';

test('the live page', needs('chromium'), async (t) => {
  const pool = await startMonitored(t, [], { env: { ODD_NAME } });
  const { chromium } = await import('playwright-core');
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: ['--disable-gpu', '--disable-quic'],
  });
  defer(t, () => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(15_000);
  const [problems, fetched] = [[], new Set()];
  page.on('pageerror', (error) => problems.push(error));
  page.on('console', (message) => problems.push(message.text()));
  page.on('request', (request) => fetched.add(request.url()));
  const url = `http://127.0.0.1:${pool.port}/`;
  await page.goto(url);
  const card = (heading) => page.locator('section', { has: page.locator(`h2:text("${heading}")`) });

  await t.test('charts the requests as they come', async () => {
    await waitFor(async () => {
      await pool.request('/');
      return /^[\d.]+ ms$/.test(await card('Latency p99').locator('strong').textContent());
    });
    for (const heading of ['Requests/s', 'Latency p99', 'Listen queue']) {
      assert.match(await card(heading).locator('.main .line').getAttribute('d'), /^M[\d.]+,\d/);
    }
  });

  await t.test('shows URLs and names as text', async () => {
    const REQUEST_URI = '/wait/<img/src=x/onerror=alert(1)>?secret';
    pool.hold('/wait', { params: { REQUEST_URI } });
    const row = page.locator('#workers tr', { hasText: 'GET /wait/<img/src=x/onerror=alert(1)>' });
    assert.match(await row.innerText(), new RegExp(`^0\t${pool.workers()[0].pid}\t1\tbusy\tW\t`));
    assert.ok((await card('Semaphores').innerText()).includes(`${ODD_NAME}\t2\t0`));
    assert.match(await card('Atomics').innerText(), /largest\t9223372036854775807/);
    assert.match(await card('Auxiliary').innerText(), /janitor/);
    assert.equal(await page.locator('img').count(), 0);
  });

  await t.test('is light or dark, and fits a phone', async () => {
    const brightness = async (colorScheme) => {
      await page.emulateMedia({ colorScheme });
      const color = await page.evaluate('getComputedStyle(document.body).backgroundColor');
      return Number(/\d+/.exec(color));
    };
    assert.ok((await brightness('light')) > 200);
    assert.ok((await brightness('dark')) < 50);
    await page.setViewportSize({ width: 360, height: 700 });
    assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 360);
  });

  await t.test('needs nothing but the status, and breaks no rule of its own policy', () => {
    assert.deepEqual([...fetched], [url, `${url}status`]);
    assert.deepEqual(problems, []);
  });

  await t.test('says when the pool is gone', async () => {
    await pool.stop('SIGINT');
    await waitFor(async () => (await page.textContent('#state')) === 'unreachable');
  });
});
