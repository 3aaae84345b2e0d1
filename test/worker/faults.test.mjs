import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { waitFor } from '../support/pool.mjs';
import { descriptorsOf, isAlive, listeningPorts, sleepsOf } from '../support/processes.mjs';
import { openWire, request } from '../support/wire.mjs';
import { startApp, times } from './support.mjs';

test('a worker with no descriptor left rests, and loses nobody', async (t) => {
  const pool = await startApp(t);
  const wire = await pool.open();
  const pid = (await wire.ask('/pid')).json();
  execFileSync('prlimit', [`--pid=${pid}`, '--nofile=200']);
  assert.equal((await wire.ask('/use-all-descriptors')).json(), 'EMFILE');
  const queued = await pool.open();
  await queued.send(request('/pid'));
  await pool.waitForLog(/out of file descriptors/);
  // A busy loop would never go to sleep.
  const before = sleepsOf(pid);
  await waitFor(() => sleepsOf(pid) >= before + 3);
  await wire.ask('/free-descriptors');
  assert.equal((await queued.reply()).json(), pid);
});

fullTest("an app's children inherit none of the pool's descriptors", async (t) => {
  const pool = await startApp(t, ['--workers', '2', '--listen', '127.0.0.1:0']);
  await times(4, async () => (await pool.open()).ask('/pid'));
  pool.signal('HUP');
  await pool.waitForLog(/reloaded/);
  // Whatever ran the tests may have left descriptors of its own open.
  const usual = execFileSync('ls', ['/proc/self/fd']).toString().split('\n');
  assert.deepEqual((await pool.request('/child-descriptors')).json(), usual);
});

const DEATHS = {
  '/exit': /status 3|code 3|status=3/,
  '/reject': /nobody catches this/,
  '/eat-heap': /heap/,
};
for (const [route, logged] of narrowed(Object.entries(DEATHS), '/exit')) {
  test(`a worker that dies of ${route} is replaced, and its listen queue is served`, async (t) => {
    const pool = await startApp(t, ['--node-arg=--max-old-space-size=32']);
    const old = (await pool.request('/pid')).json();
    await (await pool.open()).send(request(route));
    await waitFor(() => !isAlive(old));
    assert.notEqual((await pool.request('/pid')).json(), old);
    await pool.waitForLog(logged);
  });
}

fullTest('connections in the hand-over queue outlive the worker that sent them', async (t) => {
  const pool = await startApp(t, ['--workers', '2', '--concurrency', '1']);
  const [first, second, ...others] = await times(12, () => pool.open());
  for (const wire of others) await wire.ask('/pid');
  await first.send(request('/hold?first'));
  const victims = [await pool.whenHeld('first')];
  await second.send(request('/hold?second'));
  victims.push(await pool.whenHeld('second'));

  const held = () => victims.flatMap(descriptorsOf).length;
  const before = held();
  const replies = others.map((wire) => wire.ask('/pid'));
  await waitFor(() => held() <= before - others.length);
  for (const pid of victims) process.kill(pid, 'SIGKILL');
  for (const reply of replies) assert.equal((await reply).status, 200);
  await first.whenClosed();
});

fullTest('an idle TCP connection is probed, in case its host has vanished', async (t) => {
  const pool = await startApp(t, ['--listen', '127.0.0.1:0']);
  const [port] = listeningPorts(pool.pid);
  const wire = await openWire(t, { host: '127.0.0.1', port });
  await wire.ask('/pid');
  const hex = (number) => number.toString(16).toUpperCase().padStart(4, '0');
  // In /proc/net/tcp, timer 02 is the keep-alive's. It counts hundredths of a second.
  const row = new RegExp(`:${hex(port)} \\w+:${hex(wire.socket.localPort)} 01 \\S+ 02:(\\w+)`);
  const [, left] = await waitFor(() => row.exec(readFileSync('/proc/net/tcp', 'latin1')));
  assert.ok(parseInt(left, 16) <= 120 * 100);
});
