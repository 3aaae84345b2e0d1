import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { Client } from '../../dist/client/index.js';
import { defer, tempDir } from '../support/pool.mjs';
import { assertNoDescriptorLeak } from '../support/processes.mjs';
import { appSource, countOf, GATE, startApp } from './support.mjs';

describe('recycling', { concurrency: 2 }, () => {
  const triggers = [
    ['max-requests', ['--max-requests', '3']],
    ['max-memory', ['--max-memory', '1M', '--pm', 'dynamic']],
    ['max-age', ['--max-age', '100ms']],
    ['retire', [], '/retire'],
  ];
  for (const [cause, args, path = '/'] of triggers) {
    test(`${cause} replaces a worker, and fails no request`, async (t) => {
      const pool = await startApp(t, { args });
      const { pid } = await pool.ask(path);
      while ((await pool.ask()).pid === pid);
      await pool.waitUntil(async () => (await pool.status()).restarts[cause] > 0);
      assert.equal((await pool.status()).restarts.crash, 0);
      assert.equal(/rssBytes=\d{8,} limitBytes=1048576/.test(pool.log()), cause === 'max-memory');
    });
  }

  test('TERM to a worker recycles it, and the overseer keeps no descriptor of it', async (t) => {
    const pool = await startApp(t, { args: ['--on-crash', 'shutdown'] });
    await assertNoDescriptorLeak([pool.pid], async () => {
      const { reply } = await pool.hold();
      const [{ pid }] = pool.workers();
      process.kill(pid, 'SIGTERM');
      await pool.waitUntil(async () => (await pool.ask()).pid !== pid);
      pool.write('release');
      assert.equal((await reply).pid, pid);
    });
  });

  test("an exit before the order to go is excused only in the app's SIGTERM handler", async (t) => {
    const source = appSource('v1', `process.on('SIGTERM', () => process.exit(0));`).replace(
      'blade.retire();',
      'blade.retire(), process.exit(0);',
    );
    const pool = await startApp(t, { source });
    const { pid } = await pool.ask();
    process.kill(pid, 'SIGTERM');
    await pool.waitUntil(async () => (await pool.status()).workers.every((w) => w.pid !== pid));
    assert.equal((await pool.status()).restarts.crash, 0);
    await assert.rejects(pool.ask('/retire'));
    await pool.waitForLog(/error.*worker 0 exited with status 0/);
    assert.equal((await pool.status()).restarts.crash, 1);
  });

  test('a worker stays while its replacements fail to start', async (t) => {
    const pool = await startApp(t);
    pool.deploy('v2', `throw new Error('broken');`);
    const { pid } = await pool.ask('/retire');
    await pool.waitForLog(/failed to start.*respawnMs=0[^]*respawnMs=100/);
    assert.equal((await pool.ask()).pid, pid);
  });
});

describe('crashes', { concurrency: 2 }, () => {
  test('each is one log line with the cause, and the queue waits for the replacement', async (t) => {
    const pool = await startApp(t);
    await assert.rejects(pool.ask('/exit'));
    await assert.rejects(pool.ask('/throw'));
    process.kill((await pool.ask()).pid, 'SIGKILL');
    await pool.waitForLog(/worker 0 was killed by SIGKILL/);
    assert.equal((await pool.ask()).version, 'v1');
    assert.equal(countOf(pool.log(), /worker 0 exited with status 3.*GET \/exit/), 1);
    assert.equal(countOf(pool.log(), /worker 0 crashed.*\n.*Error: nobody caught this/), 1);
    assert.equal((await pool.status()).restarts.crash, 3);
  });

  test('a handler that exits only if it is the only one, as Sentry has, does exit', async (t) => {
    const prelude = `process.on('uncaughtException', () => {
      if (process.listenerCount('uncaughtException') === 1) process.exit(7);
    });`;
    const pool = await startApp(t, { source: appSource('v1', prelude) });
    await assert.rejects(pool.ask('/throw'));
    await pool.waitForLog(/worker 0 exited with status 7/);
  });

  for (const hook of [
    `on('uncaughtException', carryOn)`,
    'setUncaughtExceptionCaptureCallback(carryOn)',
  ]) {
    test(`an app carries on with process.${hook}`, async (t) => {
      const prelude = `const carryOn = () => console.log('carrying on');
        process.${hook};
        process.on('SIGWINCH', () => { throw new Error('uncaught'); });`;
      const pool = await startApp(t, { source: appSource('v1', prelude) });
      const { pid } = await pool.ask();
      process.kill(pid, 'SIGWINCH');
      await pool.waitForLog(/carrying on/);
      assert.equal((await pool.ask()).pid, pid);
    });
  }

  test("what an app writes to the overseer's channel is ignored unless it is a message", async (t) => {
    const record = { time: 0, level: 'error', message: 'stray' };
    const faults = [{ time: 1e99 }, { level: 'loud' }, { message: 1 }, { fields: null }];
    const strays = [
      ...['log', 'access', 'loaded', 'failed', 'recycle', 'constructor'].map((type) => ({ type })),
      ...[...faults, { fields: { a: { toString: 1 } } }, { message: 'sound' }].map((fault) => ({
        type: 'log',
        record: { ...record, ...fault },
      })),
    ];
    const lines = ['{', 'null', ...strays.map((stray) => JSON.stringify(stray)), ''].join('\n');
    const prelude = `(await import('node:fs')).writeSync(4, ${JSON.stringify(lines)});`;
    const pool = await startApp(t, { source: appSource('v1', prelude) });
    assert.equal((await pool.ask()).version, 'v1');
    assert.match(pool.log(), /sound/);
    assert.doesNotMatch(pool.log(), /stray|recycling/);
  });

  test('a stalled worker is killed, and its request is logged', async (t) => {
    const pool = await startApp(t, { args: ['--stall-timeout', '600ms'] });
    await assert.rejects(pool.ask('/spin?secret'));
    await pool.waitForLog(/worker 0 stalled.*--stall-timeout.*"GET \/spin"/);
    assert.equal((await pool.ask()).version, 'v1');
  });

  test('the monitoring process and an auxiliary that returns are replaced', async (t) => {
    const dir = tempDir(t);
    const loader = `export default async (blade) => {
      blade.requestAuxiliaryProcess('quitter', () => {});
      return { app: await blade.loadApplication() };
    };`;
    writeFileSync(join(dir, 'loader.mjs'), loader);
    const pool = await startApp(t, { dir, args: ['--loader=loader.mjs', '--stats=stats.sock'] });
    const monitor = () => pool.children().find(({ title }) => title.endsWith('monitoring')).pid;
    const first = monitor();
    process.kill(first, 'SIGKILL');
    await pool.waitUntil(() => monitor() !== first);
    await pool.waitForLog(/auxiliary quitter .*respawnMs=100/);
  });

  test('--on-crash shutdown ends the pool with status 1', async (t) => {
    const pool = await startApp(t, { args: ['-n2', '--on-crash', 'shutdown'] });
    await assert.rejects(pool.ask('/exit'));
    assert.equal((await pool.exited).code, 1);
  });
});

describe('sizing', { concurrency: 2 }, () => {
  test('TTIN and TTOU, which outlast a reload and stop at one worker', async (t) => {
    const pool = await startApp(t);
    pool.signal('TTIN');
    await pool.waitForWorkers(2);
    await pool.reload();
    await pool.waitForWorkers(2);
    for (const total of [2, 3]) {
      pool.signal('TTOU');
      await pool.waitUntil(() => countOf(pool.log(), 'changed by a signal') === total);
    }
    await pool.waitForWorkers(1);
    assert.equal((await pool.ask()).version, 'v1');
  });

  const quick = ['--idle-timeout', '100ms'];

  test('dynamic grows for a queue, and shrinks when it is idle', async (t) => {
    const pool = await startApp(t, { args: ['--pm=dynamic', '-n2', '--concurrency=1', ...quick] });
    assert.equal(pool.workers().length, 1);
    const { reply } = await pool.hold();
    const { pid } = await pool.ask();
    pool.write('release');
    assert.notEqual((await reply).pid, pid);
    await pool.waitForWorkers(1);
  });

  test('--min-workers is where a pool starts, and as far as it shrinks', async (t) => {
    const pool = await startApp(t, { args: ['--pm=dynamic', '-n3', '--min-workers=2', ...quick] });
    assert.equal(pool.workers().length, 2);
    // Two samples of an idle pool are past --idle-timeout.
    await pool.waitUntil(async () => {
      const { time, startedAt } = await pool.status();
      return time - startedAt > 1600;
    });
    assert.equal((await pool.status()).size, 2);
  });

  test('--start-delay spaces the starts, which --log-level debug shows', async (t) => {
    const pool = await startApp(t, { args: ['-n3', '--start-delay=200ms', '--log-level=debug'] });
    const starts = (await pool.status()).workers.map(({ startedAt }) => startedAt);
    assert.ok(starts[1] - starts[0] >= 195 && starts[2] - starts[1] >= 195, String(starts));
    assert.equal(countOf(pool.log(), /debug .* started worker \d/), 3);
  });

  test('a reload with --start-delay ends, though workers keep being recycled', async (t) => {
    const pool = await startApp(t, { args: ['-n2', '--start-delay=400ms', '--max-age=1ms'] });
    pool.deploy('v2');
    assert.deepEqual(await pool.reload(), { generation: 2 });
  });

  test('ondemand rests with no worker, and wakes for a new or a kept connection', async (t) => {
    const pool = await startApp(t, { args: ['--pm=ondemand', ...quick] });
    const client = new Client(pool.socket, { keepAlive: true });
    defer(t, () => client.close());
    for (let round = 0; round < 2; round++) {
      await pool.waitForWorkers(0);
      assert.match(await text((await client.request('/')).body), /v1/);
    }
    assert.equal((await pool.status()).totals.accepted, 1);
  });

  test('a stop still serves a request that is waiting for the only worker to start', async (t) => {
    const pool = await startApp(t, { args: ['--pm=ondemand', ...quick] });
    await pool.waitForWorkers(0);
    pool.deploy('v2', GATE);
    const reply = pool.ask();
    await pool.waitForLog(/at the gate/);
    pool.signal('TERM');
    await pool.waitForLog(/stopping/);
    pool.write('go');
    assert.equal((await reply).version, 'v2');
    assert.equal((await pool.exited).code, 0);
  });
});
