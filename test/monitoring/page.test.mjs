import assert from 'node:assert/strict';
import { marksIn } from '../../dist/monitor/view/marks.js';
import { fullTest } from '../support/extent.mjs';
import { needs, waitFor } from '../support/pool.mjs';
import { fitsWidth, isOnScreen, PHONE, openPage } from './browser.mjs';
import { startApp } from '../overseer/support.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { ODD_NAME, startMonitored } from './support.mjs';

fullTest('the live page', needs('chromium'), async (t) => {
  const pool = await startMonitored(t, [], { env: { ODD_NAME } });
  const url = `http://127.0.0.1:${pool.port}/`;
  const { page, card, problems, fetched } = await openPage(t, url);

  await t.test('charts the requests as they come', async () => {
    await waitFor(async () => {
      await pool.request('/');
      return /p99\s*[\d.]+ ms/.test(await card('Latency p99').locator('.u-legend').textContent());
    });
    // The chart and the headline are read at different moments, so either may be ahead.
    const headline = /^[\d.]+ ms\s+last \d+ s, p50 [\d.]+ ms$/;
    await waitFor(async () =>
      headline.test(await card('Latency p99').locator('.reading').innerText()),
    );
    assert.equal(await page.locator('canvas').count(), 5);
    assert.match(await page.title(), /^ok: /);
  });

  await t.test('shows URLs and names as text', async () => {
    const REQUEST_URI = '/wait/<img/src=x/onerror=alert(1)>?secret';
    pool.hold('/wait', { params: { REQUEST_URI } });
    const row = card('Workers').locator('tr', {
      hasText: 'GET /wait/<img/src=x/onerror=alert(1)>',
    });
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
      await waitFor(async () => marksIn((await pool.get('/history')).json()).length === 2);
      process.kill(pool.monitorPid(), 'SIGKILL');
      await pool.waitForLog(/monitoring was killed/);
      await pool.status();
      await page.reload();
      await card('Deploys').waitFor();
      for (const kind of ['reload', 'crash'])
        assert.equal(await page.locator(`.plot .${kind}`).count(), 5);
      assert.match(await card('Deploys').innerText(), /^2\treload\t.*\tsucceeded\t/m);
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
      await waitFor(() => fitsWidth(page), { what: `the page to fit ${width} px` });
    }
  });

  await t.test('needs nothing from elsewhere, and breaks no rule of its own policy', async () => {
    assert.deepEqual([...fetched], [url, `${url}status`, `${url}history`]);
    assert.deepEqual(problems, []);
    const policy = (await page.request.get(url)).headers()['content-security-policy'];
    assert.match(policy, /^default-src 'none';.* script-src 'sha256-\S+'; style-src 'sha256-\S+'$/);
  });

  await t.test('says when the pool was last seen, wherever the reader has scrolled', async () => {
    await page.setViewportSize(PHONE);
    await page.evaluate('scrollTo(0, document.body.scrollHeight)');
    await pool.stop('SIGINT');
    await waitFor(async () => (await page.title()).startsWith('unreachable: '));
    assert.ok(await isOnScreen(page.getByText(/^last seen at \d\d:\d\d:\d\d, .* ago$/)));
  });
});

fullTest(
  "a pool's trouble leads a phone's first screen and the title",
  needs('chromium'),
  async (t) => {
    const source = `import { existsSync } from 'node:fs';
    if (existsSync('broken')) throw new Error('no database');
    export default ({ PATH_INFO: path }) => {
      while (path === '/export' && !existsSync('release'));
      if (path === '/exit') process.exit(3);
      return [500, {}, ''];
    };`;
    const metrics = await reserveAddress(t);
    const pool = await startApp(t, { source, args: ['--metrics', metrics.address] });
    const { page } = await openPage(t, `http://${metrics.address}/`, PHONE);
    async function see(state, reason) {
      await waitFor(async () => (await page.title()).startsWith(`${state}: `));
      for (const text of [state, reason])
        assert.ok(await isOnScreen(page.locator('#verdict').getByText(text).first()));
      assert.doesNotMatch(await page.innerText('#facts'), /serving/);
    }

    await see('ok', 'ok');
    for (let i = 0; i < 10; i++) await pool.request('/pay');
    await see('degraded', /GET \/pay .*5xx/);
    assert.match(await page.title(), /GET \/pay/);

    const blocking = pool.request('/export');
    await see('down', /blocked.*GET \/export/);
    pool.write('release');
    await blocking;
    await see('degraded', /5xx/);

    pool.write('broken');
    await assert.rejects(pool.request('/exit'));
    await see('down', /no worker is serving/);
  },
);
