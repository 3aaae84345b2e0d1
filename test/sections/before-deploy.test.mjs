import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { consumer, createShop, launch, MIGRATE, settled, startShop } from './support.mjs';
import { startUpgradable, WEB } from './support.mjs';

describe('before-deploy', { concurrency: 3 }, () => {
  test('runs once in the new release, before anything of it loads', async (t) => {
    const pool = await startShop(t, WEB, MIGRATE, consumer('mail'));
    assert.deepEqual(pool.story().slice(0, 2), ['migrate start a', 'migrate end a']);
    const storyOf = (label) => pool.story().filter((line) => line.endsWith(` ${label}`));

    pool.deploy('b');
    pool.set('break-migrate-b');
    const { code, stderr } = await pool.command('reload');
    assert.equal(code, 1);
    assert.match(stderr, /before-deploy exited with status 1[^]*migrate has no table/);
    assert.match(stderr, /migrate of b has begun/);
    assert.deepEqual(storyOf('b'), ['migrate start b']);

    pool.deploy('c');
    pool.set('hold-migrate');
    const reload = pool.ask('reload');
    assert.equal((await pool.noted('migrate', 'start', 3)).cwd, pool.release('c'));
    // The release was chosen when the reload began.
    pool.deploy('d');
    assert.equal((await pool.request('/')).text, 'a');
    pool.clear('hold-migrate');
    await reload;
    assert.equal((await pool.request('/')).text, 'c');
    assert.deepEqual(storyOf('c').slice(0, 2), ['migrate start c', 'migrate end c']);
    assert.equal(pool.notes('migrate', 'start').length, 3);
  });

  fullTest('does not run for a crash, a recycle or a rollback', async (t) => {
    const pool = await startShop(t, WEB, MIGRATE, 'probation = "1m"', consumer('mail'));
    await assert.rejects(pool.request('/exit'));
    process.kill((await pool.noted('mail', 'start')).pid, 'SIGKILL');
    assert.equal((await pool.request('/')).text, 'a');
    process.kill((await pool.noted('web', 'start', 2)).pid, 'SIGTERM');
    await pool.noted('web', 'exit', 2);

    pool.deploy('b');
    const failed = assert.rejects(pool.ask('reload'), /SIGKILL/);
    await pool.waitUntil(async () => (await pool.request('/')).text === 'b');
    process.kill(pool.notes('web', 'start').at(-1).pid, 'SIGKILL');
    await failed;
    await settled(pool, 'mail', ({ generation }) => generation === 1);
    assert.deepEqual(pool.story('migrate', 'start'), ['migrate start a', 'migrate start b']);
  });

  fullTest('runs once for an upgrade, and has no time limit', async (t) => {
    const pool = await startUpgradable(t, WEB, MIGRATE);
    pool.configure(WEB, MIGRATE, 'boot-timeout = "3s"\nstop-timeout = "1s"\nmax-age = "1s"');
    pool.deploy('b', { version: '7.1.0' });
    pool.set('hold-migrate');
    const reload = pool.ask('reload');
    const { at } = await pool.noted('migrate', 'start', 2);
    await pool.waitUntil(() => Date.now() > at + 3200);
    pool.clear('hold-migrate');
    await reload;
    assert.deepEqual(pool.story('migrate').slice(2), ['migrate start b', 'migrate end b']);
  });

  fullTest('is cut by a stop, and its release never loads', async (t) => {
    const pool = await startShop(t, WEB, MIGRATE);
    pool.deploy('b');
    pool.set('hold-migrate');
    const failed = assert.rejects(pool.ask('reload'), /stopping/);
    await pool.noted('migrate', 'start', 2);
    assert.equal((await pool.stop('SIGTERM')).code, 0);
    await failed;
    const ofNew = pool.story().filter((line) => line.endsWith(' b'));
    assert.deepEqual(ofNew, ['migrate start b', 'migrate stop b']);
  });

  fullTest('is cut by a stop at the start too', async (t) => {
    const shop = createShop(t);
    shop.configure(WEB, MIGRATE);
    shop.set('hold-migrate');
    const pool = launch(t, shop);
    await pool.noted('migrate', 'start');
    assert.equal((await pool.stop('SIGTERM')).code, 0);
    assert.deepEqual(pool.story(), ['migrate start a', 'migrate stop a']);
  });

  fullTest('fails the start if it fails', async (t) => {
    const shop = createShop(t);
    shop.configure(WEB, MIGRATE);
    shop.set('break-migrate');
    const pool = launch(t, shop);
    assert.equal((await pool.exited).code, 1);
    assert.match(pool.log(), /migrate has no table[^]*cannot start/);
    assert.deepEqual(pool.story(), ['migrate start a']);
  });
});
