import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { IDLE, INDEX } from '../commands/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { needsRoot, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { startLoad } from '../support/post-load.mjs';
import { isAlive } from '../support/processes.mjs';
import { assertQuiet, consumer, createShop, job, launch, MIGRATE, NOBODY } from './support.mjs';
import { SELDOM, settled, startShop, WEB, whenReady } from './support.mjs';

const pidsOf = (list) => list.map(({ pid }) => pid);

describe('processes', { concurrency: 3 }, () => {
  fullTest('run keeps a program alive with nothing to listen on, and keeps its port', async (t) => {
    const address = await reserveAddress(t);
    const flags = ['-n2', '--cwd=current', '--control=./control.sock', '--boot-timeout=5s'];
    const args = ['run', ...flags, '--', 'node', 'consumer.cjs', 'mail'];
    const pool = await whenReady(
      launch(t, createShop(t), { args, env: { OWN_PORT: address.port } }),
    );
    const instances = pool.notes('mail', 'start').map(({ instance }) => instance);
    assert.deepEqual(instances.toSorted(), ['0', '1']);

    const load = startLoad(t, address, { connections: 2 });
    await pool.waitUntil(() => load.tally.instances.has('a'));
    pool.deploy('b');
    await pool.ask('reload');
    await pool.noted('mail', 'stop', 2);
    await pool.waitUntil(() => load.tally.instances.has('b'));
    assert.deepEqual((await load.stop()).errors, {});

    const copies = await settled(pool, 'app');
    await pool.waitUntil(() => copies.every(({ startedAt }) => Date.now() > startedAt + 5500));
    assert.deepEqual(pidsOf(await pool.copies('app')), pidsOf(copies));
    assert.equal((await pool.stop('SIGTERM')).code, 0);
    assert.equal(pool.notes('mail', 'stop').length, 4);
    assertQuiet(pool);
  });

  test('one that fails a reload leaves the old release as it was', async (t) => {
    const pool = await startShop(t, WEB, consumer('mail'), consumer('bills'));
    const before = await pool.status();
    pool.deploy('b');
    pool.set('hold-bills-b', 'break-bills-b');
    const reload = pool.command('reload');
    await pool.noted('mail', 'start', 2);
    pool.clear('hold-bills-b');
    const { code, stderr } = await reload;
    assert.equal(code, 1);
    assert.match(stderr, /process bills 0 failed to start[^]*bills has no queue[^]*serves on/);

    await settled(pool, 'mail');
    assert.deepEqual(pool.story(undefined, 'stop'), ['mail stop b']);
    assert.deepEqual(pidsOf((await pool.status()).processes), pidsOf(before.processes));
    assert.equal((await pool.request('/')).text, 'a');

    await t.test('and they stop after the workers', async () => {
      assert.equal((await pool.stop('SIGTERM')).code, 0);
      const last = pool.story().slice(-3);
      assert.deepEqual(
        [last.shift(), last.toSorted()],
        ['web exit a', ['bills stop a', 'mail stop a']],
      );
    });
  });

  fullTest(
    'one that ends within its first second has not loaded, even with status 0',
    async (t) => {
      const shop = createShop(t);
      shop.configure(consumer('mail'), '[processes.brief]\ncommand = ["sh", "-c", "echo no work"]');
      const pool = launch(t, shop);
      assert.equal((await pool.exited).code, 1);
      assert.match(pool.log(), /no work[^]*cannot start[^]*process brief 0 exited with status 0/);
    },
  );

  fullTest('one that never stops reading files has loaded all the same', async (t) => {
    const shop = createShop(t);
    const source = `import { readdir } from 'node:fs/promises'; for (;;) await readdir('.');`;
    writeFileSync(join(shop.release('a'), 'spool.mjs'), source);
    shop.configure('boot-timeout = "6s"', '[processes.spool]\ncommand = ["node", "spool.mjs"]');
    assertQuiet(await whenReady(launch(t, shop)));
  });

  for (const victim of ['web', 'mail']) {
    fullTest(`a rollback for a death of ${victim} takes them back`, async (t) => {
      const pool = await startShop(t, WEB, 'probation = "1m"', consumer('mail'), consumer('gone'));
      pool.deploy('b');
      pool.configure(WEB, 'probation = "1m"', consumer('mail'), consumer('added'));
      const failed = assert.rejects(pool.ask('reload'), /SIGKILL/);
      await pool.noted(undefined, 'stop', 2);
      process.kill(pool.notes(victim, 'start')[1].pid, 'SIGKILL');
      await failed;

      await pool.waitUntil(async () => {
        const copies = (await pool.status()).processes;
        const shown = copies.map(({ name, generation, state }) => `${name} ${generation} ${state}`);
        assert.deepEqual(shown, ['gone 1 serving', 'mail 1 serving']);
        return true;
      });
      assert.deepEqual(pool.story('added'), ['added start b', 'added stop b']);
      assert.equal(pool.story('mail', 'start').at(-1), 'mail start a');
      assert.equal((await pool.request('/')).text, 'a');
    });
  }

  test('any exit restarts one, in the release that serves', async (t) => {
    const pool = await startShop(t, consumer('mail'));
    pool.deploy('b');
    process.kill((await pool.noted('mail', 'start')).pid, 'SIGKILL');
    pool.set(`quit-mail-${(await pool.noted('mail', 'start', 2)).pid}`);
    assert.equal((await pool.noted('mail', 'start', 3)).release, 'a');
    const [{ crashes, crashLoop, lastError }] = await settled(pool, 'mail');
    assert.deepEqual([crashes, crashLoop], [2, false]);
    assert.match(lastError, /exited with status 0/);
  });

  fullTest('one is recycled for its memory or its age', async (t) => {
    const sections = [consumer('big', 'max-memory = "110M"'), consumer('old', 'max-age = "1s"')];
    const pool = await startShop(t, ...sections);
    process.kill((await pool.noted('big', 'start')).pid, 'SIGUSR2');
    for (const name of ['big', 'old']) {
      await pool.noted(name, 'stop');
      const steps = pool.notes(name).map(({ what }) => what);
      assert.deepEqual(steps.slice(0, 3), ['start', 'start', 'stop']);
    }
    const { restarts } = await pool.status();
    assert.deepEqual(
      [restarts['max-memory'], restarts['max-age'] > 0, restarts.crash],
      [1, true, 0],
    );
    assertQuiet(pool);
  });

  fullTest('sections share objects with the app, and do not run its loader', async (t) => {
    const shop = createShop(t);
    const loader = `export default (blade) => {
      console.log('the loader runs');
      blade.newAtomicInt64('count').incr();
    };`;
    writeFileSync(join(shop.top, 'loader.mjs'), loader);
    const count = `require(${JSON.stringify(INDEX)}).getBlade().newAtomicInt64('count').incr();`;
    writeFileSync(join(shop.release('a'), 'count.cjs'), count);
    writeFileSync(join(shop.release('a'), 'stay.cjs'), count + IDLE);
    shop.configure(
      WEB,
      'loader = "loader.mjs"\nbefore-deploy = ["node", "count.cjs"]',
      '[processes.stay]\ncommand = ["node", "stay.cjs"]',
      `[jobs.count]\ncommand = ["node", "count.cjs"]\n${SELDOM}`,
    );
    const pool = await whenReady(launch(t, shop));
    await pool.ask('job', { name: 'count' });
    assert.deepEqual((await pool.status()).atomics, [{ name: 'count', value: '4' }]);
    assert.equal(pool.log().match(/the loader runs/g).length, 1);
  });

  fullTest('--user holds for every kind of program', needsRoot, async (t) => {
    const shop = createShop(t);
    const shell =
      '[processes.shell]\ncommand = ["sh", "-c", "echo I am $(id -u):$(id -G); sleep 600"]';
    shop.configure(WEB, MIGRATE, consumer('mail'), shell, job('sweep', SELDOM));
    const pool = await whenReady(
      launch(t, shop, { args: ['--config=bladefcgi.toml', '--user=nobody'] }),
    );
    assert.equal((await pool.command('job', 'sweep')).code, 0);
    const users = pool.notes(undefined, 'start').map(({ who, uid }) => [who, uid]);
    const [migrate, web, mail, sweep] = Array(4).fill(NOBODY);
    assert.deepEqual(Object.fromEntries(users), { migrate, web, mail, sweep });
    assert.match(pool.log(), new RegExp(`I am ${NOBODY}:${NOBODY}$`, 'm'));
    assert.equal((await pool.stop('SIGTERM')).code, 0);
    await waitFor(() => !pidsOf(pool.notes()).some(isAlive));
  });
});
