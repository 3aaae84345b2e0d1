// These programs are not Node's, so only signals to their process groups reach them.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { waitFor } from '../support/pool.mjs';
import { isAlive } from '../support/processes.mjs';
import { assertQuiet, job, SELDOM, settled, startShop, startUpgradable } from './support.mjs';

/** The shell dies at a signal, while the task that it has started may take its time. */
const inShell = (name, more = '') =>
  `[processes.${name}]\ncommand = ["sh", "-c", "echo >> $TOP/hold-${name}; node task.cjs ${name} & wait"]\n${more}`;

describe('a program that is not Node’s', { concurrency: 3 }, () => {
  test('dies with its children when the overseer is killed, as a job does', async (t) => {
    const pool = await startShop(t, inShell('feed'), job('sweep', SELDOM));
    pool.set('hold-sweep');
    const run = assert.rejects(pool.ask('job', { name: 'sweep' }));
    const [shell] = await pool.copies('feed');
    const all = [shell, await pool.noted('feed', 'start'), await pool.noted('sweep', 'start')];
    await pool.stop('SIGKILL');
    await run;
    await waitFor(() => !all.some(({ pid }) => isAlive(pid)), { timeout: 10_000 });
  });

  fullTest('leaves no child behind if the overseer is killed while it waits for one', async (t) => {
    const pool = await startShop(t, inShell('feed'));
    const [[shell], task] = [await pool.copies('feed'), await pool.noted('feed', 'start')];
    pool.set('deaf-feed');
    pool.signal('TERM');
    await pool.noted('feed', 'stop');
    await pool.waitUntil(() => !isAlive(shell.pid));
    await pool.status();
    await pool.stop('SIGKILL');
    await waitFor(() => !isAlive(task.pid), { timeout: 10_000 });
  });

  fullTest('takes its children along when it crashes, and is restarted', async (t) => {
    const pool = await startShop(t, inShell('feed'));
    const [[shell], task] = [await pool.copies('feed'), await pool.noted('feed', 'start')];
    process.kill(shell.pid, 'SIGKILL');
    await pool.noted('feed', 'start', 2);
    assert.ok(!isAlive(task.pid));
  });

  fullTest('has its group signalled at a reload, and killed at cleanup-timeout', async (t) => {
    const pool = await startShop(t, inShell('feed'), inShell('deaf', 'cleanup-timeout = "300ms"'));
    const old = [await pool.noted('feed', 'start'), await pool.noted('deaf', 'start')];
    pool.set('deaf-deaf');
    pool.deploy('b');
    await pool.ask('reload');
    await pool.waitUntil(() => !old.some(({ pid }) => isAlive(pid)));
    assert.deepEqual(pool.story(undefined, 'stop').toSorted(), ['deaf stop a', 'feed stop a']);
    await pool.waitForLog(/process deaf 0 did not finish within --cleanup-timeout/);
    assert.doesNotMatch(pool.log(), /warn.*process feed/);
  });

  fullTest('is recycled for the memory of its whole group', async (t) => {
    const command = 'command = ["sh", "-c", "node consumer.cjs big & wait"]';
    const pool = await startShop(t, `[processes.big]\n${command}\nmax-memory = "110M"`);
    const [{ startedAt }] = await pool.copies('big');
    const { pid } = await pool.noted('big', 'start');
    process.kill(pid, 'SIGUSR2');
    // Its size at the start is taken a few seconds in, and it must grow from there.
    await pool.waitForLog(/over --max-memory from its start/);
    process.kill(pid, 'SIGUSR2');
    await pool.noted('big', 'stop');
    await settled(pool, 'big', (copy) => copy.startedAt > startedAt);
    assert.equal((await pool.status()).restarts['max-memory'], 1);
  });

  fullTest('may finish its clean-up across an upgrade', async (t) => {
    const pool = await startUpgradable(t, inShell('feed'));
    const task = await pool.noted('feed', 'start');
    pool.set('deaf-feed-a');
    pool.deploy('b', { version: '7.0.0' });
    await pool.ask('reload');
    await pool.noted('feed', 'stop');
    pool.deploy('c', { version: '7.1.0' });
    await pool.ask('reload');
    assert.ok(isAlive(task.pid));
    pool.set('hold-feed-b', 'hold-feed-c');
    pool.clear('hold-feed');
    assert.equal((await pool.noted('feed', 'end')).pid, task.pid);
    await settled(pool, 'feed');
    assertQuiet(pool);
  });
});
