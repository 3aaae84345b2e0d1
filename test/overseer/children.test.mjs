// What a child inherits, and what ends with it.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { defer, needsRoot, tempDir, waitFor } from '../support/pool.mjs';
import { isAlive, isStopped, linksOf } from '../support/processes.mjs';
import { appSource, startApp } from './support.mjs';

const O_NONBLOCK = 0o4000;

/** Any libuv makes a child's standard input blocking. From 1.53 it does so to all that it passes. */
const LIKE_LIBUV_1_53 = `
  const processes = require('node:child_process');
  const { spawn } = processes;
  processes.spawn = (program, args, options) => {
    for (const fd of options.stdio.filter(Number.isInteger)) {
      processes.spawnSync('true', { stdio: [fd, 'ignore', 'ignore'] });
    }
    return spawn(program, args, options);
  };`;

/** The sockets and eventfds that it has made itself, with whether each would block. */
function blockingOf(pid) {
  const entries = linksOf(pid).flatMap(({ fd, target }) => {
    if (fd <= 2 || !/^socket:|eventfd/.test(target)) return [];
    const [, flags] = /^flags:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/fdinfo/${fd}`, 'utf8'));
    return [(parseInt(flags, 8) & O_NONBLOCK) === 0];
  });
  return new Set(entries);
}

const SPAWNS = `
  import { spawn } from 'node:child_process';
  const sleeper = (detached) => spawn('sleep', ['40'], { detached, stdio: 'ignore' }).pid;
  console.log('spawned', sleeper(false), sleeper(true));`;

const ENDINGS = {
  'a crash': (pool) => pool.ask('/exit').catch(() => {}),
  'a reload': (pool) => pool.reload(),
  'a stop': (pool) => pool.stop(),
  "the overseer's death": (pool) => pool.stop('SIGKILL'),
};

describe('children', { concurrency: 2 }, () => {
  test('no spawn makes a shared descriptor blocking', async (t) => {
    const dir = tempDir(t);
    writeFileSync(join(dir, 'libuv.cjs'), LIKE_LIBUV_1_53);
    const pool = await startApp(t, {
      dir,
      args: ['-n2', '--metrics', '0', '--http', '0'],
      env: { NODE_OPTIONS: `--require ${dir}/libuv.cjs` },
    });
    pool.deploy('v2', 'throw new Error("broken")');
    await assert.rejects(pool.reload(), /broken/);
    assert.deepEqual(await waitFor(() => blockingOf(pool.pid)), new Set([false]));
    assert.equal((await pool.ask()).version, 'v1');
    pool.deploy('v3');
    await pool.reload();
    await pool.waitForWorkers(2);
    assert.equal((await pool.ask()).version, 'v3');
  });

  for (const [ending, cause] of Object.entries(ENDINGS)) {
    test(`what an app has spawned ends at ${ending}, unless it is detached`, async (t) => {
      const pool = await startApp(t, { source: appSource('v1', SPAWNS) });
      const [attached, detached] = (await pool.waitForLog(/spawned (\d+) (\d+)/))
        .slice(1)
        .map(Number);
      defer(t, () => process.kill(detached));
      pool.deploy('v2');
      await cause(pool);
      await waitFor(() => !isAlive(attached));
      assert.ok(isAlive(detached));
    });
  }

  test(
    'a blocked worker that has changed its user dies with the overseer',
    needsRoot,
    async (t) => {
      const source = `export default () => { process.setuid(65534); console.log('spinning'); for (;;); };`;
      const pool = await startApp(t, { source });
      const [{ pid }] = pool.workers();
      pool.ask().catch(() => {});
      await pool.waitForLog(/spinning/);
      pool.signal('KILL');
      await waitFor(() => !isAlive(pid));
    },
  );

  test('so does one that is stopped', async (t) => {
    const pool = await startApp(t);
    const [{ pid }] = pool.workers();
    process.kill(pid, 'SIGSTOP');
    await waitFor(() => isStopped(pid));
    pool.signal('KILL');
    await waitFor(() => !isAlive(pid));
  });
});
