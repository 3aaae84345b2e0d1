// What an overseer must carry into a succession, and what it must not pass on to its workers.
import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { descriptorsOf } from '../support/processes.mjs';
import { createSite, startSite } from './support.mjs';

/** This gives a release one more option, of the kind that a reload cannot change. */
const NEW_OPTION = `
  exports.options.novelty = { ...exports.options.backlog, fallback: 7, restart: true };
  exports.optionKeys.push('novelty');`;

test('after a succession', async (suite) => {
  const site = createSite(suite);
  site.deploy('old');
  const files = ['pid', 'access.log'].map((name) => join(site.top, name));
  const args = ['--pid-file', files[0], '--access-log', files[1]];
  const pool = await startSite(suite, site, { args });
  const serving = async (generation) =>
    (await pool.status()).workers.filter(
      (worker) => worker.generation === generation && worker.state === 'serving',
    );
  pool.signal('TTIN');
  await pool.waitUntil(async () => (await serving(1)).length === 2);

  site.deploy('new', { version: '8.0.0' });
  appendFileSync(join(site.copyOf('new'), 'dist/config/options.js'), NEW_OPTION);
  await pool.reload();
  await pool.waitForLog(/replacing the overseer[^]*\breloaded\b/);

  await suite.test("no worker inherits the overseer's files", async () => {
    const heldBy = (pid) => files.filter((file) => descriptorsOf(pid).includes(file));
    assert.deepEqual(heldBy(pool.pid), files);
    assert.deepEqual(heldBy((await serving(2))[0].pid), []);
  });

  await suite.test('an option that the old release lacked has its default', () => {
    assert.doesNotMatch(pool.log(), /--novelty/);
  });

  await suite.test('a worker that SIGTTIN has added is still there', async () => {
    assert.equal((await serving(2)).length, 2);
  });
});
