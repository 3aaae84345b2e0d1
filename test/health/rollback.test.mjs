import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { createSite, startSite } from '../deploy/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { auditLedger, startLoad } from '../support/post-load.mjs';
import { startShop } from './support.mjs';

async function assertNoneLost(shop, load) {
  const { errors, sent } = await load.stop();
  assert.deepEqual(errors, {});
  assert.deepEqual(auditLedger(join(shop.top, 'ledger'), sent), { missing: 0, repeated: 0 });
}

const endings = async (shop) =>
  (await shop.status()).deploys.map(
    ({ kind, release, outcome }) => `${kind} ${release.at(-1)} ${outcome}`,
  );

async function deploy(shop, label, options) {
  shop.deploy(label, options);
  const { code, stderr } = await shop.run('reload');
  assert.equal(code, 0, stderr);
}

test('rollback brings back the old workers in a probation, and the old release after it, and loses nothing', async (t) => {
  const shop = await startShop(t, 'probation = "10m"');
  const pids = (await shop.status()).workers.map(({ pid }) => pid);
  const load = startLoad(t, shop.address, { connections: 4 });
  const { result } = await shop.beginProbation('b');
  await shop.waitUntil(() => load.tally.instances.has('b'));
  const undone = await shop.run('rollback');
  assert.equal(undone.stdout, `rolled back: generation 1 is serving, from ${shop.top}/a\n`);
  assert.match(undone.stderr, /no symlink or file was changed/);
  assert.ok(pids.includes((await shop.ask()).pid));
  assert.match((await result).stderr, /the rollback command was given/);

  shop.configure('workers = 1');
  await deploy(shop, 'c');
  await shop.waitUntil(() => load.tally.instances.has('c'));
  const loaded = await shop.run('rollback', 'shop');
  assert.equal(loaded.stdout, `rolled back: generation 4 is serving, from ${shop.top}/a\n`);
  assert.equal((await shop.ask()).label, 'a');
  assert.equal((await shop.status()).size, 2);
  await assertNoneLost(shop, load);

  assert.deepEqual(await endings(shop), [
    'rollback a succeeded',
    'reload c succeeded',
    'reload b rolled-back',
    'start a succeeded',
  ]);
  assert.match(await shop.statusText(), /reload .* ago .* rolled-back +\/.*\/b: the/);
  assert.match((await shop.run('rollback')).stderr, /there is no release to go back to/);
});

test('rollback says why the previous release cannot be loaded, and changes nothing', async (t) => {
  const shop = await startShop(t, 'workers = 1');
  const refusal = async () => {
    const { code, stderr } = await shop.run('rollback');
    assert.deepEqual([code, (await shop.ask()).label], [1, 'b']);
    return stderr;
  };
  await deploy(shop, 'b', {});
  shop.write('a/app.js', 'another release');
  assert.match(await refusal(), /a\/app\.js has been replaced since it served/);
  rmSync(join(shop.top, 'a'), { recursive: true });
  assert.match(await refusal(), /a\/app\.js no longer exists/);
});

fullTest('a previous release that no longer starts leaves the present one serving', async (t) => {
  const prelude = `if (has('migrated')) throw new Error('no such column');`;
  const shop = await startShop(t, '', { prelude });
  await deploy(shop, 'b');
  shop.write('migrated');
  const { code, stderr } = await shop.run('rollback');
  assert.deepEqual([code, (await shop.ask()).label], [1, 'b']);
  assert.match(stderr, /no such column/);
  rmSync(join(shop.top, 'migrated'));
  assert.equal((await shop.run('rollback')).code, 0);
});

fullTest(
  'rollback gives up a reload that is still loading, and one that waits behind it',
  async (t) => {
    const shop = await startShop(t);
    shop.deploy('b', { prelude: `console.log('loading b'); for (;;);` });
    const reload = shop.run('reload');
    await shop.waitForLog(/loading b/);
    shop.signal('HUP');
    await shop.status();
    assert.match((await shop.run('rollback')).stdout, /generation 1 is serving/);
    assert.match((await reload).stderr, /the rollback command was given/);
    assert.deepEqual(await endings(shop), ['reload b failed', 'start a succeeded']);
  },
);

fullTest('a rollback that is refused leaves a waiting reload alone', async (t) => {
  const shop = await startShop(t);
  const migration = 'echo migrating; until [ -e $TOP/migrated ]; do sleep 0.05; done';
  shop.configure(`before-deploy = ["sh", "-c", "${migration}"]`);
  shop.deploy('b');
  shop.signal('HUP');
  await shop.waitForLog(/migrating/);
  shop.signal('HUP');
  await shop.status();
  assert.match((await shop.run('rollback')).stderr, /has changed nothing yet/);
  writeFileSync(join(shop.top, 'migrated'), '');
  await shop.waitUntil(async () => (await shop.status()).generation === 3);
});

fullTest(
  'rollback takes the processes and the environment back, and runs no migration',
  async (t) => {
    const config = (value) => `before-deploy = ["sh", "-c", "echo ran >> $TOP/migrations"]
[env]
VALUE = "${value}"
[processes.mail]
command = ["sh", "-c", "echo mail has $VALUE in $(pwd -P); exec sleep 600"]`;
    const shop = await startShop(t, config('old'));
    shop.configure(config('new'));
    await deploy(shop, 'b');
    const from = shop.log().length;
    assert.equal((await shop.run('rollback')).code, 0);
    await shop.waitForLog(/mail has old in .*\/a$/m, { from });
    assert.equal(readFileSync(join(shop.top, 'migrations'), 'utf8'), 'ran\nran\n');
  },
);

fullTest('after a reload that has failed, rollback asks before it goes back further', async (t) => {
  const shop = await startShop(t, 'workers = 1');
  await deploy(shop, 'b');
  shop.deploy('c', { prelude: 'throw new Error("broken");' });
  await shop.run('reload');
  assert.match((await shop.run('rollback')).stderr, /\/b serves already; give the command again/);
  assert.equal((await shop.ask()).label, 'b');
  assert.match((await shop.run('rollback')).stdout, /\/a$/m);
});

for (const [overlap, code] of [
  [true, 0],
  [false, 1],
]) {
  fullTest(
    `with overlap = ${overlap}, rollback says that the files were overwritten`,
    async (t) => {
      const shop = await startShop(t, `workers = 1\nprobation = "10m"\noverlap = ${overlap}`);
      shop.write(
        'a/app.js',
        readFileSync(join(shop.top, 'a/app.js'), 'utf8').replace(' a ', ' new '),
      );
      shop.signal('HUP');
      await shop.waitUntil(async () => (await shop.ask()).label === 'new');
      const result = await shop.run('rollback');
      assert.match(result.stderr, /app\.js has been replaced since it served/);
      assert.deepEqual([result.code, (await shop.ask()).label], [code, overlap ? 'a' : 'new']);
    },
  );
}

test('a new reload does not wait for a probation', async (t) => {
  const shop = await startShop(t, 'workers = 1\nprobation = "10m"');
  const first = await shop.beginProbation('b');
  const second = await shop.beginProbation('c');
  assert.match((await first.result).stderr, /the probation was cut short by the next reload/);
  assert.deepEqual((await endings(shop)).slice(0, 2), ['reload c null', 'reload b succeeded']);
  await shop.run('rollback');
  assert.equal((await second.result).code, 1);
  assert.equal((await shop.ask()).label, 'b');
});

fullTest('the status keeps the last ten deploys, with their times', async (t) => {
  const shop = await startShop(t, 'workers = 1');
  const began = Date.now();
  for (let reloads = 0; reloads < 10; reloads++) await shop.run('reload');
  shop.deploy('b', { prelude: 'throw new Error("broken");' });
  await shop.run('reload');
  const { deploys, time } = await shop.status();
  assert.deepEqual(
    deploys.map(({ generation }) => generation),
    [12, 11, 10, 9, 8, 7, 6, 5, 4, 3],
  );
  assert.deepEqual([deploys[0].outcome, deploys[0].release], ['failed', `${shop.top}/b`]);
  for (const { startedAt, durationMs } of deploys) {
    assert.ok(startedAt >= began && durationMs > 0 && startedAt + durationMs <= time);
  }
});

fullTest('the deploys and the way back outlive an upgrade of bladefcgi', async (t) => {
  const site = createSite(t);
  site.deploy('a');
  const pool = await startSite(t, site);
  site.deploy('b', { version: '7.1.0' });
  await pool.reload();
  await pool.reload();
  assert.equal((await pool.command('rollback')).code, 0);
  assert.equal((await pool.ask()).label, 'a');
  assert.deepEqual(await endings(pool), [
    'rollback a succeeded',
    'reload b succeeded',
    'reload b succeeded',
    'start a succeeded',
  ]);
});
