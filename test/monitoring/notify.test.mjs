import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { mock, test } from 'node:test';
import { Notifier } from '../../dist/overseer/notifier.js';
import { readIfThere, startApp } from '../overseer/support.mjs';
import { tempDir, waitFor } from '../support/pool.mjs';
import { isAlive } from '../support/processes.mjs';
import { captureLog } from '../shared/support.mjs';
import { jsonLines } from './support.mjs';

const eventsIn = (dir) => jsonLines(readIfThere(join(dir, 'events')));

test('--notify reads each kind of mishap on standard input', async (t) => {
  const args = [
    '--notify',
    'cat >> "$TO"',
    '--env=TO=events',
    '--stall-timeout=1s',
    '--probation=30s',
  ];
  const pool = await startApp(t, { args });
  const next = (name) =>
    pool.waitUntil(() => eventsIn(pool.dir).find(({ event }) => event === name));
  const text = '$(touch run) `touch run`\n';

  const failed = assert.rejects(pool.reload());
  await pool.waitUntil(async () => (await pool.status()).generation === 2);
  await assert.rejects(pool.ask('/exit'));
  await failed;
  assert.match((await next('rollback')).error, /exited with status 3/);

  await assert.rejects(pool.ask('/spin'));
  assert.equal((await next('stall')).request, 'GET /spin');

  await pool.waitForWorkers(1);
  pool.deploy('v2', `throw new Error(${JSON.stringify(text)});`);
  await assert.rejects(pool.reload());
  assert.ok((await next('reload-failed')).error.includes(text));

  const { pid } = await pool.ask();
  await assert.rejects(pool.ask('/throw'));
  const crash = await next('crash');
  assert.deepEqual([crash.pid, crash.message, crash.count], [pid, 'worker 0 crashed', 1]);
  assert.match((await next('crash-loop')).message, /5 times in a row/);
  assert.equal(eventsIn(pool.dir).length, 5);
  assert.ok(!existsSync(join(pool.dir, 'run')));
});

test('it is run once in 30 s for a kind, and killed after 10 s', async (t) => {
  const dir = tempDir(t);
  const command = `cd ${dir}; echo $$ > pid; cat >> events; exec sleep 600`;
  const { notify } = new Notifier(() => ({ notify: command }), {});
  const log = captureLog();
  const runs = async (count) => {
    // The timers are not real here.
    for (const end = Date.now() + 20_000; eventsIn(dir).length < count;)
      assert.ok(Date.now() < end);
    return Number(readFileSync(join(dir, 'pid')));
  };
  mock.timers.enable({ apis: ['setTimeout'] });
  t.after(() => mock.timers.reset());
  for (const message of ['first', 'second', 'third']) notify('crash', message);
  await new Promise(setImmediate);
  const pids = [await runs(1)];
  mock.timers.tick(30_000);
  await new Promise(setImmediate);
  pids.push(await runs(2));
  mock.timers.tick(60_000);
  mock.timers.reset();
  await waitFor(() => !pids.some(isAlive));
  assert.deepEqual(
    eventsIn(dir).map(({ message, count }) => [message, count]),
    [
      ['first', 1],
      ['third', 2],
    ],
  );
  assert.match(log[0].message, /--notify command did not finish within 10s/);
});
