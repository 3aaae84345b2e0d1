// Runs pools under a real memory limit.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { askControl } from '../../dist/overseer/control/client.js';
import { fullTest } from '../support/extent.mjs';
import { BIN, runCli, tempDir } from '../support/pool.mjs';
import { isAlive, startProcess } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';
import { limitedCgroup, needsCgroup } from './cgroup.mjs';

const APP = fileURLToPath(new URL('app.mjs', import.meta.url));
const BUDGET = ['--memory-budget', 'auto'];

async function startLimited(t, mib, args) {
  const [{ enter, kills }, cwd] = [limitedCgroup(t, mib * 2 ** 20), tempDir(t)];
  const [socket, control] = [join(cwd, 'app.sock'), join(cwd, 'control.sock')];
  const command = [process.execPath, BIN, '-l', socket, '--control', control, ...args, APP];
  const pool = startProcess(t, 'sh', [...enter, ...command], { cwd });
  await pool.waitForLog(/\bready\b/);
  const ask = async (uri) => (await fastcgi(socket, uri)).json();
  return { ...pool, control, kills, ask };
}

/** Asks on four connections until `work` is done. A request that fails rejects. */
async function underLoad(pool, work) {
  let isDone = false;
  const client = async () => {
    do await pool.ask('/');
    while (!isDone);
  };
  await Promise.all([work().finally(() => (isDone = true)), ...Array.from({ length: 4 }, client)]);
}

describe('under a memory limit', needsCgroup, () => {
  test('with no budget, the start warns, and a kill for memory says so', async (t) => {
    const pool = await startLimited(t, 192, ['-n', '1']);
    await pool.waitForLog(/allows 192M .* give --memory-budget auto/);
    await assert.rejects(pool.ask('/burst'));
    await pool.waitForLog(/worker 0 was killed by the kernel for lack of memory/);
    process.kill((await pool.ask('/')).pid, 'SIGKILL');
    await pool.waitForLog(/worker 0 was killed by SIGKILL/);
  });

  fullTest('the budget sets the count and the heaps, and bounds scale', async (t) => {
    const pool = await startLimited(t, 256, BUDGET);
    assert.equal((await pool.ask('/')).heapMib, 70 + 3 * 2);
    const { code, stderr } = await runCli(['scale', '2', '--control', pool.control]);
    assert.equal(code, 1);
    assert.match(stderr, /256M can hold 1 worker; for 2, the pool needs 352M/);
  });

  fullTest('a pool survives 20 reloads under load, with nothing killed', async (t) => {
    const args = ['-n', '2', '--probation', '50ms', '--env', 'BALLAST_MIB=24'];
    const pool = await startLimited(t, 480, [...BUDGET, ...args]);
    await underLoad(pool, async () => {
      const slow = [];
      for (let count = 0; count < 20; count++) {
        // These keep old workers alive. With no budget, so many pile up that the kernel kills one.
        if (count < 8) slow.push(...Array.from({ length: 4 }, () => pool.ask('/slow')));
        await askControl(pool.control, 'reload');
      }
      await Promise.all(slow);
    });
    assert.equal(pool.kills(), 0);
    assert.deepEqual(pool.log().match(/.*(warn|error).*/gi), null);
  });

  for (const kind of ['heap', 'buffers']) {
    fullTest(`a worker that leaks ${kind} is replaced before the kernel acts`, async (t) => {
      const pool = await startLimited(t, 256, BUDGET);
      const { pid } = await pool.ask(`/leak?${kind}`);
      await pool.waitUntil(() => !isAlive(pid));
      assert.notEqual((await pool.ask('/')).pid, pid);
      assert.equal(pool.kills(), 0);
      assert.match(pool.log(), /recycling worker 0 .*cause=max-memory/);
      assert.doesNotMatch(pool.log(), /error/i);
    });
  }
});
