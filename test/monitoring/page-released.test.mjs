// Both releases write the hour in one segment, and an open page outlives the monitor that served it.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { buildRelease } from '../../scripts/lib/releases.mjs';
import { ADDON, createSite, startSite } from '../deploy/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { needs, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { http } from '../support/requests.mjs';
import { openPage } from './browser.mjs';

fullTest(
  "the second release's page and ours each read the other's monitor",
  needs('chromium'),
  async (t) => {
    const [released, site, metrics] = [
      buildRelease('af40993'),
      createSite(t),
      await reserveAddress(t),
    ];
    function deploy(label, root) {
      const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
      site.deploy(label, { version, addon: join(root, ADDON) });
      rmSync(join(site.copyOf(label), 'dist'), { recursive: true });
      cpSync(join(root, 'dist'), join(site.copyOf(label), 'dist'), { recursive: true });
    }
    const history = async () => (await http(metrics, '/history')).json();
    /** Crashes a worker, and waits for a step from the monitor of the given release to count it. */
    async function crashUnder(isOurs) {
      await waitFor(async () => (await http(metrics, '/')).text.includes('uPlot') === isOurs);
      const since = Date.now();
      await pool.crash();
      await waitFor(async () =>
        (await history()).some(
          (step) => step.time > since && step.crashes > 0 && 'marks' in step === isOurs,
        ),
      );
    }

    deploy('first', released);
    const pool = await startSite(t, site, { args: ['--metrics', metrics.address] });
    await crashUnder(false);
    const theirs = await openPage(t, `http://${metrics.address}/`);

    deploy('up', inRoot());
    await pool.reload();
    await crashUnder(true);
    const ours = await openPage(t, `http://${metrics.address}/`);
    const see = async (generation, crashes) => {
      for (const { page } of [theirs, ours])
        await page.getByText(`generation ${generation}`).waitFor();
      const drawn = () => theirs.page.locator('path.crash').first().getAttribute('d');
      await waitFor(async () => (await drawn()).match(/M/g).length === crashes);
      await waitFor(async () => (await ours.page.locator('#marks .crash').count()) === crashes);
    };
    await see(2, 2);

    deploy('down', released);
    await pool.reload();
    await crashUnder(false);
    await theirs.page.reload();
    await see(3, 3);
    assert.equal(
      await ours.page.locator('#marks .reload').count(),
      2,
      JSON.stringify(await history()),
    );
    assert.deepEqual([...theirs.problems, ...ours.problems], []);
  },
);
