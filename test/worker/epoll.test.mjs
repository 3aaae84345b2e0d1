import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { fullTest } from '../support/extent.mjs';
import { tempDir, waitFor } from '../support/pool.mjs';
import { isAlive, sleepsOf } from '../support/processes.mjs';
import { pidOn, startApp, times } from './support.mjs';

function withFault(t, fault) {
  const library = join(tempDir(t), 'faults.so');
  const source = fileURLToPath(new URL('../support/epoll-faults.c', import.meta.url));
  execFileSync('gcc', ['-shared', '-fPIC', source, '-o', library]);
  return { LD_PRELOAD: library, EPOLL_FAULT: fault };
}

test('a start fails by name if a listener cannot be watched', async (t) => {
  const dir = tempDir(t);
  writeFileSync(join(dir, 'full'), '');
  const pool = await startApp(t, [], { dir, env: withFault(t, 'full'), ready: false });
  await pool.waitForLog(/cannot watch the listeners .*max_user_watches/);
  assert.equal((await pool.exited).code, 1);
  assert.doesNotMatch(pool.log(), /\bready\b/);
});

fullTest('a worker that cannot watch its listener again says so, and keeps trying', async (t) => {
  const pool = await startApp(t, ['--concurrency', '1'], { env: withFault(t, 'full') });
  const held = pool.request('/hold?go');
  await pool.whenHeld('go');
  writeFileSync(join(pool.dir, 'full'), '');
  pool.release('go');
  await held;
  await pool.waitForLog(/no room to watch another socket/);
  const reply = pool.request('/pid');
  rmSync(join(pool.dir, 'full'));
  assert.equal((await reply).status, 200);
});

fullTest('on a libuv with other insides, the pool says so and works all the same', async (t) => {
  const pool = await startApp(t, ['--workers', '2'], { env: withFault(t, 'other-libuv') });
  await pool.waitForLog(/each new connection wakes every idle worker/);
  const wires = await times(20, () => pool.open());
  const old = await Promise.all(wires.map(pidOn));
  pool.signal('HUP');
  await waitFor(() => !old.some(isAlive));
  const [pid] = await Promise.all(wires.map(pidOn));
  // A bell that stayed readable would keep it from ever sleeping.
  const before = sleepsOf(pid);
  await waitFor(() => sleepsOf(pid) > before);
});

test('on this libuv, a connection wakes one worker', async () => {
  const { native } = await import('../../dist/addon/index.js');
  assert.equal(native.wakesOneWorker(), true);
});
