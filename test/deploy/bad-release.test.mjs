import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { appDirectory, startApp } from '../overseer/support.mjs';
import { runCli, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { startLoad } from '../support/post-load.mjs';
import { isAlive } from '../support/processes.mjs';
import { openWire } from '../support/wire.mjs';

describe('--ready-path', () => {
  const warming = (label) => `
    import { existsSync } from 'node:fs';
    import { createServer } from 'node:http';
    let isWarm = false;
    createServer((req, res) => {
      if (req.url === '/ready?deep=1') {
        console.log('${label} was asked');
        if (!existsSync('${label}')) return res.writeHead(503).end();
        isWarm = true;
      }
      res.end(JSON.stringify({ label: '${label}', isWarm }));
    }).listen(3000);`;

  test('holds a new worker back until it answers 2xx, and is counted nowhere', async (t) => {
    const args = ['--ready-path', '/ready?deep=1', '--access-log', '-'];
    const pool = await startApp(t, { source: warming('app.mjs'), args });
    pool.write('app.mjs', warming('v2'));
    const reloaded = pool.reload();
    await pool.waitForLog(/v2 was asked[^]*v2 was asked/);
    assert.deepEqual(await pool.ask(), { label: 'app.mjs', isWarm: true });
    pool.write('v2');
    await reloaded;
    assert.deepEqual(await pool.ask(), { label: 'v2', isWarm: true });
    await pool.waitUntil(async () => (await pool.status()).totals.requests === 2);
    assert.equal((await pool.stop()).code, 0);
    assert.doesNotMatch(pool.log(), /GET \/ready/);
  });

  test('asks again if a request hangs', async (t) => {
    const source =
      'let asked = 0; export default () => (asked++ ? [200, {}, `${asked}`] : new Promise(() => {}));';
    const pool = await startApp(t, { source, args: ['--ready-path=/'] });
    assert.equal(await pool.ask(), 3);
  });

  test('is repeated for --warm-up, but only while another worker serves in the seat', async (t) => {
    const source = `let asked = 0;
      export default ({ PATH_INFO: path }) => {
        if (path === '/exit') process.exit(3);
        return path === '/r' ? [asked++ ? 429 : 200, {}, ''] : [200, {}, String(asked)];
      };`;
    const pool = await startApp(t, { source, args: ['--ready-path=/r', '--warm-up=1s'] });
    assert.equal(await pool.ask(), 1);
    await pool.reload();
    assert.ok((await pool.ask()) > 1);
    await assert.rejects(pool.ask('/exit'));
    assert.equal(await pool.ask(), 1);
  });

  test('fails a check, as it would a start or a reload, with the last answer', async (t) => {
    const apps = [
      ['export default () => [302, {}, ""]', /--ready-path \/r was answered with 302/],
      ['export default () => new Promise(() => {})', /--ready-path \/r has not been answered/],
    ];
    const check = async ([source, cause]) => {
      const args = ['check', '--ready-path=/r', '--boot-timeout=3s', '-n1', '--http=0', 'app.mjs'];
      const { code, stderr } = await runCli(args, { cwd: appDirectory(t, source) });
      assert.equal(code, 1);
      assert.match(stderr, cause);
    };
    await Promise.all(apps.map(check));
  });
});

describe('--probation', () => {
  const states = async (pool) =>
    (await pool.status()).workers.map(({ generation, state }) => `${generation} ${state}`).sort();
  const isOnProbation = (pool) => async () => (await states(pool)).includes('1 standby');

  test('a release that dies is rolled back to the very same workers', async (t) => {
    const pool = await startApp(t, { args: ['-n2', '--probation=30s', '--on-crash=shutdown'] });
    const before = pool.workers().map(({ pid }) => pid);
    const kept = await openWire(t, pool.socket);
    assert.match((await kept.ask('/')).text, /v1/);
    pool.deploy('v2');
    const command = runCli(['reload', '--control', pool.control]);
    await pool.waitUntil(async () => /v2/.test((await kept.ask('/')).text));
    assert.deepEqual(await states(pool), ['1 standby', '1 standby', '2 serving', '2 serving']);

    await assert.rejects(pool.ask('/throw'));
    const { code, stderr } = await command;
    assert.equal(code, 1);
    assert.match(stderr, /nobody caught this[^]*old code serves on/);
    assert.match((await kept.ask('/')).text, /v1/);
    await pool.waitForWorkers(2);
    assert.deepEqual(
      pool.workers().map(({ pid }) => pid),
      before,
    );
    const { generation, lastReload, failedReloads } = await pool.status();
    assert.deepEqual([generation, lastReload.outcome, failedReloads], [1, 'rolled-back', 1]);
    assert.equal((await pool.stop()).code, 0);
  });

  test('workers that die together are one rollback, and no crash', async (t) => {
    const pool = await startApp(t, { args: ['-n3', '--probation=30s', '--on-crash=shutdown'] });
    const failed = assert.rejects(pool.reload(), /killed by SIGKILL/);
    await pool.waitUntil(isOnProbation(pool));
    const { workers } = await pool.status();
    pool.signal('STOP');
    const doomed = workers.filter(({ generation }) => generation === 2).map(({ pid }) => pid);
    for (const pid of doomed) process.kill(pid, 'SIGKILL');
    await waitFor(() => !doomed.some(isAlive));
    pool.signal('CONT');
    await failed;
    await pool.waitForWorkers(3);
    assert.equal((await pool.status()).restarts.crash, 0);
  });

  test('a release that has frozen is not approved, though its probation is over', async (t) => {
    const pool = await startApp(t, { args: ['--probation=1s', '--stall-timeout=2s'] });
    pool.deploy('v2');
    const failed = assert.rejects(pool.reload(), /stalled/);
    await pool.waitUntil(async () => (await pool.ask()).version === 'v2');
    await Promise.all([failed, assert.rejects(pool.ask('/spin'))]);
    assert.equal((await pool.ask()).version, 'v1');
  });

  test('a release that lasts takes over, and no POST is lost', async (t) => {
    const web = await reserveAddress(t);
    const source = (label) => `
      export default async ({ blade }) => [200, {}, await blade.body() + ' ${label}'];`;
    const args = ['-n2', '--probation=1500ms', '--http', web.address];
    const pool = await startApp(t, { source: source('v1'), args });
    const load = startLoad(t, web, { connections: 8 });
    const old = pool.workers().map(({ pid }) => pid);

    pool.write('app.mjs', source('v2'));
    assert.deepEqual(await pool.reload(), { generation: 2 });
    assert.ok(load.tally.instances.has('v2'));
    await waitFor(() => !old.some(isAlive));
    assert.deepEqual((await load.stop()).errors, {});
  });

  test('auxiliary processes go back too, and a worker that stood by and died is replaced', async (t) => {
    const dir = appDirectory(t);
    const loader = join(dir, 'loader.mjs');
    const source = (name) => `export default (blade) => {
      blade.requestAuxiliaryProcess('${name}', (signal) => new Promise((end) => (signal.onabort = end)));
    };`;
    writeFileSync(loader, source('first'));
    const pool = await startApp(t, { dir, args: ['--probation=30s', '--loader', loader] });
    const { pid } = await pool.ask();
    const runs = (name) => () => pool.children().some(({ title }) => title.endsWith(name));
    pool.write('loader.mjs', source('second'));
    const failed = assert.rejects(pool.reload(), /exited with status 3/);
    await pool.waitUntil(runs('second'));
    await pool.waitUntil(isOnProbation(pool));
    pool.write('loader.mjs', source('first'));
    process.kill(pid, 'SIGKILL');
    await pool.waitForLog(/worker 0 was killed by SIGKILL/);
    assert.deepEqual(await states(pool), ['2 serving']);

    await assert.rejects(pool.ask('/exit'));
    await failed;
    await pool.waitUntil(runs('first'));
    await pool.waitForWorkers(1);
    assert.deepEqual(await states(pool), ['1 serving']);
  });

  test('a stop meanwhile ends both generations, and lets their requests finish', async (t) => {
    const pool = await startApp(t, { args: ['--probation=30s'] });
    const { reply } = await pool.hold();
    pool.deploy('v2');
    const failed = assert.rejects(pool.reload(), /stopping/);
    await pool.waitUntil(isOnProbation(pool));
    pool.signal('TERM');
    await failed;
    pool.write('release');
    assert.equal((await reply).version, 'v1');
    assert.equal((await pool.exited).code, 0);
  });
});
