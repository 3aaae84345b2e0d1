import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { jsonLines } from '../monitoring/support.mjs';
import { readIfThere } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { isAlive } from '../support/processes.mjs';
import { assertQuiet, createShop, EACH_SECOND, job, launch, SELDOM } from './support.mjs';
import { startShop, startUpgradable, whenReady } from './support.mjs';

describe('a job', { concurrency: 3 }, () => {
  test('never runs twice at once, outlasts a reload, and next runs in the new release', async (t) => {
    const shop = createShop(t);
    shop.configure(job('sweep', EACH_SECOND));
    shop.set('hold-sweep-a');
    const pool = await whenReady(launch(t, shop));
    await pool.waitUntil(async () => (await pool.job('sweep')).skipped > 0);
    await assert.rejects(pool.ask('job', { name: 'sweep' }), /running already/);
    pool.deploy('b');
    await pool.ask('reload');
    const { skipped } = await pool.job('sweep');
    await pool.waitUntil(async () => (await pool.job('sweep')).skipped > skipped);
    pool.clear('hold-sweep-a');
    await pool.noted('sweep', 'end', 2);
    const story = ['sweep start a', 'sweep end a', 'sweep start b', 'sweep end b'];
    assert.deepEqual(pool.story().slice(0, 4), story);
    assert.equal((await pool.job('sweep')).failures, 0);
  });

  fullTest('is neither cut, repeated nor skipped by reloads and upgrades', async (t) => {
    const PERIOD = 3000;
    const tick = '[jobs.tick]\ncommand = ["sh", "-c", "echo ticked"]';
    const pool = await startUpgradable(t, job('long', SELDOM), tick, 'schedule = "*/3 * * * * *"');
    pool.set('hold-long');
    const command = pool.command('job', 'long');
    await pool.noted('long', 'start');
    const first = await pool.job('tick');
    const begun = ({ runs, running }) => runs + (running ? 1 : 0);

    // One upgrade follows another, so most runs fall due while the overseer is being replaced.
    pool.deploy('b', { version: '7.1.0' });
    let [last, upgrades] = [first, 0];
    while (last.nextRunAt < first.nextRunAt + 3 * PERIOD) {
      pool.link('current', `releases/${upgrades++ % 2 === 0 ? 'b' : 'a'}`);
      await pool.ask('reload');
      await pool.ask('reload');
      last = await pool.job('tick');
    }
    assert.equal(begun(last) - begun(first), (last.nextRunAt - first.nextRunAt) / PERIOD);
    assert.deepEqual([last.skipped, last.failures], [0, 0]);
    assert.equal(pool.log().match(/replacing the overseer/g).length, upgrades);
    await pool.waitUntil(
      async () => (await pool.job('tick')).runs === pool.log().match(/ticked/g).length,
    );

    pool.clear('hold-long');
    const { code, stdout } = await command;
    assert.deepEqual([code, stdout], [0, 'long of a has begun\nlong of a is done\n']);
    assert.deepEqual(pool.story('long'), ['long start a', 'long end a']);
    assert.equal((await pool.job('long')).lastRun.generation, 1);
    assertQuiet(pool);
  });

  fullTest('is stopped at its timeout, and killed if it goes on', async (t) => {
    const limits = `${SELDOM}\ntimeout = "3s"\ncleanup-timeout = "300ms"`;
    const pool = await startShop(t, job('slow', limits), job('deaf', limits));
    pool.set('hold-slow', 'hold-deaf', 'deaf-deaf');
    const [slow, deaf] = await Promise.all(
      ['slow', 'deaf'].map((name) => pool.command('job', name)),
    );
    assert.deepEqual([slow.code, deaf.code], [1, 137]);
    for (const name of ['slow', 'deaf']) {
      const { lastRun, failures, lastSuccessAt } = await pool.job(name);
      assert.deepEqual([lastRun.outcome, failures, lastSuccessAt], ['timed-out', 1, null]);
      assert.deepEqual(pool.story(name), [`${name} start a`, `${name} stop a`]);
    }
  });

  fullTest('is cut by the pool’s stop', async (t) => {
    const pool = await startShop(t, job('sweep', SELDOM));
    pool.set('hold-sweep');
    const command = pool.command('job', 'sweep');
    const { pid } = await pool.noted('sweep', 'start');
    assert.equal((await pool.stop('SIGTERM')).code, 0);
    assert.deepEqual([pool.story().at(-1), isAlive(pid)], ['sweep stop a', false]);
    const { code, stderr } = await command;
    assert.equal(code, 1);
    assert.match(stderr, /stopped/);
  });

  fullTest('runs on when a reload removes it', async (t) => {
    const pool = await startShop(t, job('sweep', SELDOM));
    pool.set('hold-sweep');
    const command = pool.command('job', 'sweep');
    await pool.noted('sweep', 'start');
    pool.configure(job('other', SELDOM));
    await pool.ask('reload');
    pool.clear('hold-sweep');
    assert.equal((await command).code, 0);
    await assert.rejects(pool.ask('job', { name: 'sweep' }), /no job "sweep"/);
  });

  test('that fails is told to --notify, with its output', async (t) => {
    const pool = await startShop(t, `notify = 'cat >> "$TOP/events"'`, job('sweep', SELDOM));
    await pool.ask('job', { name: 'sweep' });
    pool.set('break-sweep');
    await pool.ask('job', { name: 'sweep' });
    const events = () => jsonLines(readIfThere(join(pool.top, 'events')));
    const { event, job: name, status, error } = await pool.waitUntil(() => events()[0]);
    assert.deepEqual([event, name, status], ['job-failed', 'sweep', 1]);
    assert.match(error, /sweep has no table/);
  });
});
