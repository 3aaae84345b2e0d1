import assert from 'node:assert/strict';
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { runCli, startCli, tempDir } from '../support/pool.mjs';
import { fastcgi } from '../support/requests.mjs';
import { appSource, countOf, GATE, readIfThere, startApp } from './support.mjs';

describe('reloading', { concurrency: 2 }, () => {
  test('old workers serve until the new code is ready, then finish their requests', async (t) => {
    const pool = await startApp(t, { args: ['-n2'] });
    const { reply } = await pool.hold();
    pool.deploy('v2', GATE);
    const command = runCli(['reload', '--control', pool.control]);
    await pool.waitForLog(/at the gate/);
    assert.equal((await pool.ask()).version, 'v1');

    pool.write('go');
    assert.equal((await command).code, 0);
    for (let i = 0; i < 10; i++) assert.equal((await pool.ask()).version, 'v2');
    pool.write('release');
    assert.equal((await reply).version, 'v1');
    await pool.waitForWorkers(2);
    const { generation, reloads, restarts } = await pool.status();
    assert.deepEqual([generation, reloads, restarts.reload, restarts.crash], [2, 1, 2, 0]);
  });

  test('new code that throws, exits or is missing leaves the old workers serving', async (t) => {
    const pool = await startApp(t, { args: ['-n2', '--on-crash', 'shutdown'] });
    const before = pool.workers();
    pool.deploy('v2', `throw new Error('no database');`);
    const { code, stderr } = await runCli(['reload', '--control', pool.control]);
    assert.match(stderr, /Error: no database\n.*app\.mjs/);
    assert.equal(code, 1);
    pool.deploy('v2', 'process.exit(4);');
    await assert.rejects(pool.reload(), /exited with status 4 while starting/);
    rmSync(join(pool.dir, 'app.mjs'));
    await assert.rejects(pool.reload(), /app\.mjs: no such file/);

    await pool.waitForWorkers(2);
    assert.deepEqual(pool.workers(), before);
    assert.equal((await pool.status()).failedReloads, 3);
    assert.equal(countOf(pool.log(), 'no database'), 1);
    pool.deploy('v3');
    await pool.reload();
    assert.equal((await pool.ask()).version, 'v3');
  });

  test('a worker that blocks after loading, then throws, leaves only the old code', async (t) => {
    const pool = await startApp(t, { args: ['-n2'] });
    const before = pool.workers();
    // The first to load blocks, and only then does the other finish loading.
    const prelude = `
      import { mkdirSync } from 'node:fs';
      if (mkdirSync('first', { recursive: true })) {
        setTimeout(() => {
          mkdirSync('blocked');
          while (!existsSync('throw'));
          throw new Error('no database');
        }, 200);
      } else {
        while (!existsSync('blocked')) await sleep(5);
        setTimeout(console.log, 200, 'the other has loaded');
      }`;
    pool.deploy('v2', prelude);
    const failure = assert.rejects(pool.reload(), /no database/);
    await pool.waitForLog(/the other has loaded/);
    for (let i = 0; i < 40; i++) assert.equal((await pool.ask()).version, 'v1');
    pool.write('throw');
    await failure;

    await pool.waitForLog(/the old workers serve on/);
    await pool.waitForWorkers(2);
    assert.deepEqual(pool.workers(), before);
    const { generation, failedReloads } = await pool.status();
    assert.deepEqual([generation, failedReloads], [1, 1]);
  });

  test('settings are reread; a bad file or a hang fails; a restart is asked for by name', async (t) => {
    const dir = tempDir(t);
    writeFileSync(join(dir, 'pool.toml'), '');
    const pool = await startApp(t, { dir, args: ['--config', 'pool.toml'] });
    pool.write('pool.toml', 'mont = "/shop"');
    await assert.rejects(pool.reload(), /pool\.toml: unknown key "mont"; did you mean "mount"/);

    pool.write('pool.toml', 'boot-timeout = "200ms"');
    pool.deploy('v2', 'for (;;);');
    await assert.rejects(pool.reload(), /did not start within --boot-timeout \(0\.2s\)/);

    pool.write('pool.toml', 'max-body = 1\nbacklog = 7');
    pool.deploy('v3');
    pool.signal('USR2');
    await pool.waitForLog(/--backlog has changed, which needs a restart[^]*reloaded/);
    assert.equal((await pool.request('/', { method: 'POST', body: 'xx' })).status, 413);
  });

  test('reloads asked for during a reload become one more', async (t) => {
    const pool = await startApp(t);
    pool.deploy('v2', GATE);
    const first = pool.reload();
    await pool.waitForLog(/at the gate/);
    pool.deploy('v3');
    const later = [pool.reload(), pool.reload(), pool.reload()];
    assert.equal((await pool.status()).state, 'reloading');
    pool.write('go');
    const generations = (await Promise.all([first, ...later])).map(({ generation }) => generation);
    assert.deepEqual(generations, [2, 3, 3, 3]);
    assert.equal((await pool.ask()).version, 'v3');
  });

  test('a stop during a reload abandons it', async (t) => {
    const pool = await startApp(t);
    pool.deploy('v2', GATE);
    const abandoned = assert.rejects(pool.reload(), /the pool is stopping/);
    await pool.waitForLog(/at the gate/);
    assert.equal((await pool.stop()).code, 0);
    await abandoned;
  });

  test('an endless request holds an old worker only until --stop-timeout', async (t) => {
    const dir = tempDir(t);
    writeFileSync(join(dir, 'pool.toml'), 'stop-timeout = "100ms"');
    const pool = await startApp(t, { dir, args: ['--config', 'pool.toml'] });
    const { reply } = await pool.hold();
    await pool.reload();
    assert.ok((await reply) instanceof Error);
    await pool.waitForLog(/did not finish within --stop-timeout/);
    // On a busy machine, even an idle worker needs longer than that to stop.
    pool.write('pool.toml', 'stop-timeout = "60s"');
    await pool.reload();
    await pool.waitForWorkers(1);
    assert.equal((await pool.stop()).code, 0);
  });

  test('a `current` symlink, even as the working directory, is followed by reloads only', async (t) => {
    const dir = tempDir(t);
    const [current, socket] = [join(dir, 'current'), join(dir, 'app.sock')];
    const release = (version) => {
      mkdirSync(join(dir, version));
      writeFileSync(
        join(dir, version, 'app.mjs'),
        appSource(version, 'console.log(process.cwd());'),
      );
      symlinkSync(version, join(dir, 'next'));
      renameSync(join(dir, 'next'), current);
    };
    release('v1');
    const pool = startCli(t, ['app.mjs', '1', socket], { cwd: current, env: { PWD: current } });
    await pool.waitForLog(/ready/);

    release('v2');
    await assert.rejects(fastcgi(socket, '/exit'));
    assert.equal((await fastcgi(socket)).json().version, 'v1');
    pool.signal('HUP');
    await pool.waitForLog(/\/v2\n[^]*reloaded/);
    assert.equal((await fastcgi(socket)).json().version, 'v2');
  });

  test('auxiliaries are replaced one after the other, and shared values last', async (t) => {
    const dir = tempDir(t);
    const loader = `
      import { once } from 'node:events';
      import { appendFileSync } from 'node:fs';
      import { setTimeout as sleep } from 'node:timers/promises';
      export default async (blade) => {
        const runs = blade.newAtomicInt64('runs', 0);
        blade.requestAuxiliaryProcess('janitor', async (signal) => {
          const run = runs.fetchAdd(1);
          appendFileSync('journal', 'start ' + run + ';');
          await once(signal, 'abort');
          await sleep(200);
          appendFileSync('journal', 'end ' + run + ';');
        });
        return { app: await blade.loadApplication() };
      };`;
    writeFileSync(join(dir, 'loader.mjs'), loader);
    const pool = await startApp(t, { dir, args: ['--loader', 'loader.mjs'] });
    const journal = () => readIfThere(join(dir, 'journal'));
    await pool.waitUntil(() => journal().includes('start 0'));
    await pool.reload();
    await pool.waitUntil(() => journal().includes('start 1'));
    assert.equal((await pool.stop()).code, 0);
    assert.equal(journal(), 'start 0;end 0;start 1;end 1;');
  });

  test('--watch follows source files in new directories, and survives a broken one', async (t) => {
    const pool = await startApp(t, { args: ['--watch'] });
    const serves = (version) => pool.waitUntil(async () => (await pool.ask()).version === version);
    mkdirSync(join(pool.dir, 'lib'));
    pool.write('lib/version.mjs', 'export default "v2"');
    const app = `import v from './lib/version.mjs'; export default () => [200, {}, JSON.stringify({ version: v })]`;
    pool.write('app.mjs', app);
    await serves('v2');
    pool.write('lib/version.mjs', 'export default {{');
    await pool.waitForLog(/reload failed/);
    pool.write('lib/version.mjs', 'export default "v3"');
    await serves('v3');
  });
});
