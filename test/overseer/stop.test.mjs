import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { runCli, tempDir } from '../support/pool.mjs';
import { listeningPorts } from '../support/processes.mjs';
import { fastcgi, http } from '../support/requests.mjs';
import { appSource, GATE, startApp } from './support.mjs';

describe('stopping', { concurrency: 2 }, () => {
  test('TERM finishes requests, refuses new connections and is not ready meanwhile', async (t) => {
    const pool = await startApp(t, { args: ['--listen', '0', '--metrics', '0'] });
    const [, tcp, port] = await pool.waitForLog(/(127\.0\.0\.1:\d+).*http:\/\/127\.0\.0\.1:(\d+)/);
    const { reply } = await pool.hold();
    pool.signal('TERM');
    const holders = () => [pool, ...pool.children()].flatMap(({ pid }) => listeningPorts(pid));
    await pool.waitUntil(() => holders().every((held) => held === Number(port)));
    await assert.rejects(fastcgi(tcp), { code: 'ECONNREFUSED' });
    await assert.rejects(pool.request('/'), { code: 'ENOENT' });
    assert.equal((await http({ host: '127.0.0.1', port }, '/readyz')).status, 503);

    pool.write('release');
    assert.equal((await reply).version, 'v1');
    assert.equal((await pool.exited).code, 0);
  });

  test('past --stop-timeout the request is named and the status is 1', async (t) => {
    const pool = await startApp(t, { args: ['--stop-timeout', '100ms'] });
    const { reply } = await pool.hold();
    const { code, stderr } = await runCli(['stop', '--control', pool.control]);
    assert.match(stderr, /not cleanly/);
    assert.deepEqual([code, (await pool.exited).code], [1, 1]);
    assert.match(pool.log(), /worker 0 did not finish within --stop-timeout.*GET \/hold/);
    assert.ok((await reply) instanceof Error);
  });

  for (const [signals, status] of [
    [['INT'], 0],
    [['QUIT'], 1],
    [['TERM', 'TERM'], 0],
  ]) {
    test(`${signals.join(' and ')} does not wait for requests, and exits ${status}`, async (t) => {
      const pool = await startApp(t);
      const { reply } = await pool.hold();
      for (const signal of signals) {
        pool.signal(signal);
        await pool.waitForLog(/stopping/);
      }
      assert.deepEqual(await pool.exited, { code: status, signal: null });
      assert.ok((await reply) instanceof Error);
    });
  }

  test("Ctrl-C, sent to the terminal's whole group, is a clean stop", async (t) => {
    const pool = await startApp(t, { detached: true, args: ['--stats', 'stats.sock'] });
    process.kill(-pool.pid, 'SIGINT');
    assert.equal((await pool.exited).code, 0);
    assert.doesNotMatch(pool.log(), /warn|error/i);
  });

  test('TERM starts a worker for the queue, if the only one is waiting to respawn', async (t) => {
    const pool = await startApp(t);
    pool.deploy('v2', `if (!existsSync('mended')) throw new Error('broken');`);
    await assert.rejects(pool.ask('/exit'));
    const reply = pool.ask();
    await pool.waitForLog(/respawnMs=800/);
    pool.write('mended');
    pool.signal('TERM');
    assert.equal((await reply).version, 'v2');
    assert.equal((await pool.exited).code, 0);
  });

  test('TERM during the start is a clean stop', async (t) => {
    const pool = await startApp(t, { source: appSource('v1', GATE), ready: false });
    await pool.waitForLog(/at the gate/);
    assert.equal((await pool.stop()).code, 0);
  });

  test('a debugger that USR1 opened while a child was starting is closed', async (t) => {
    const dir = tempDir(t);
    const preload = `process.debugPort = 0;
      process.kill(process.pid, 'SIGUSR1');
      while (!require('node:inspector').url());`;
    writeFileSync(join(dir, 'preload.cjs'), preload);
    // Only a preload from an env file runs before the child has taken the signal for itself.
    writeFileSync(join(dir, 'env'), 'NODE_OPTIONS=--require=./preload.cjs');
    const pool = await startApp(t, { dir, args: ['--node-arg=--env-file=env'] });
    await pool.waitForLog(/Debugger listening/);
    assert.deepEqual(listeningPorts(pool.workers()[0].pid), []);
  });

  test('a worker with no TCP port does not load the inspector', async (t) => {
    const prelude = `console.log('inspector', process.moduleLoadList.includes('NativeModule inspector'));`;
    const pool = await startApp(t, { source: appSource('v1', prelude) });
    assert.equal((await pool.waitForLog(/inspector (\w+)/))[1], 'false');
  });

  test('USR1 opens no debugger, and HUP ends no child', async (t) => {
    const pool = await startApp(t, { args: ['--stats', 'stats.sock'] });
    const children = pool.children();
    for (const { pid } of children) ['SIGUSR1', 'SIGHUP'].forEach((s) => process.kill(pid, s));
    pool.signal('USR1');
    await pool.waitForLog(/reopened/);
    await pool.ask();
    assert.deepEqual(pool.children(), children);
    await pool.stop();
    assert.doesNotMatch(pool.log(), /debugger|inspector/i);
  });
});
