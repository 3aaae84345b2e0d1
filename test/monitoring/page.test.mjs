import assert from 'node:assert/strict';
import { fullTest } from '../support/extent.mjs';
import { defer, findProgram, needs, waitFor } from '../support/pool.mjs';
import { ODD_NAME, startMonitored } from './support.mjs';

fullTest('the live page', needs('chromium'), async (t) => {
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
  page.on('request', (request) => fetched.add(request.url().split('?')[0]));
  const url = `http://127.0.0.1:${pool.port}/`;
  await page.goto(url);
  const card = (heading) => page.locator('section', { has: page.locator(`h2:text("${heading}")`) });

  await t.test('charts the requests as they come', async () => {
    await waitFor(async () => {
      await pool.request('/');
      return /^[\d.]+ ms$/.test(await card('Latency p99').locator('strong').textContent());
    });
    for (const heading of [
      'Requests/s',
      'Latency p99',
      'Listen queue',
      'Memory by',
      'Event-loop',
    ]) {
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

  await t.test(
    'opens with the past drawn and marked, though the monitor has been replaced',
    async () => {
      await pool.release();
      assert.deepEqual(problems, []);
      await assert.rejects(pool.request('/exit'));
      pool.signal('HUP');
      const marks = async (key) =>
        (await pool.get('/history')).json().some((each) => each[key] > 0);
      await waitFor(async () => (await marks('reloads')) && marks('crashes'));
      process.kill(pool.monitorPid(), 'SIGKILL');
      await pool.waitForLog(/monitoring was killed/);
      await pool.status();
      await page.reload();
      await card('Requests/s').waitFor();
      for (const mark of ['reload', 'crash'])
        assert.equal(await page.locator(`path.${mark}`).count(), 5);
      assert.match(
        await card('Routes').innerText(),
        /GET \/wait\/<img\/src=x\/onerror=alert\(1\)>\t/,
      );
      problems.length = 0;
    },
  );

  await t.test('is light or dark, and fits a phone', async () => {
    const brightness = async (colorScheme) => {
      await page.emulateMedia({ colorScheme });
      const color = await page.evaluate('getComputedStyle(document.body).backgroundColor');
      return Number(/\d+/.exec(color));
    };
    assert.ok((await brightness('light')) > 200);
    assert.ok((await brightness('dark')) < 50);
    for (const width of [320, 360, 770, 1210]) {
      await page.setViewportSize({ width, height: 700 });
      const cutOff = await page.$$eval(
        'td, .key, .reading',
        (all) =>
          all.filter(
            (each) =>
              each.getBoundingClientRect().right >
              each.closest('.card').getBoundingClientRect().right,
          ).length,
      );
      assert.deepEqual(
        [await page.evaluate('document.documentElement.scrollWidth'), cutOff],
        [width, 0],
      );
    }
  });

  await t.test('needs nothing from elsewhere, and breaks no rule of its own policy', () => {
    assert.deepEqual([...fetched], [url, `${url}status`, `${url}history`]);
    assert.deepEqual(problems, []);
  });

  await t.test('says when the pool is gone', async () => {
    await pool.stop('SIGINT');
    await waitFor(async () => (await page.textContent('#state')) === 'unreachable');
  });
});
