import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { formatHottest } from '../../dist/cli/diagnose/hottest.js';
import { askControl } from '../../dist/overseer/control/client.js';
import { appSource, startApp } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { runCli, startCli } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { startLoad } from '../support/post-load.mjs';

const commandOf =
  (pool) =>
  (...words) =>
    runCli([...words, '--control', pool.control], { cwd: pool.dir });

test("heap and profile write files that hold the app's own names", async (t) => {
  const prelude = `globalThis.kept = new (class Keepsake {})();
    setInterval(function fidget() { for (const end = Date.now() + 2; Date.now() < end; ); }, 10);`;
  const pool = await startApp(t, { source: appSource('v1', prelude) });
  for (const [name, ...words] of [
    ['Keepsake', 'heap'],
    ['fidget', 'profile', '--duration=300ms'],
  ]) {
    const { code, stderr } = await commandOf(pool)(...words, `--output=${name}`);
    assert.equal(code, 0, stderr);
    assert.ok(readFileSync(join(pool.dir, name), 'utf8').includes(`"${name}"`), words[0]);
  }
});

fullTest('a snapshot loses no request, and is spared by the stall time-out', async (t) => {
  const web = await reserveAddress(t);
  const source = `globalThis.ballast = Array.from({ length: 400_000 }, (_, i) => ({ i }));
    export default async ({ blade }) => [200, {}, await blade.body() + ' ' + process.pid];`;
  const args = ['-n2', '--http', web.address, '--stall-timeout=600ms'];
  const pool = await startApp(t, { source, args });
  const { pid } = (await pool.status()).workers[1];
  const worker = async () => (await pool.status()).workers.find((each) => each.pid === pid);
  const load = startLoad(t, web, { connections: 4 });
  const written = commandOf(pool)('heap', '--worker=1');
  await pool.waitUntil(async () => (await worker()).heartbeatAgeMs > 800);
  assert.equal((await worker()).connections, 0);

  assert.match(
    (await written).stdout,
    new RegExp(`worker 1, pid ${pid}[^]*Wrote bladefcgi-\\w+\\.heapsnapshot`),
  );
  const { served } = await worker();
  await pool.waitUntil(async () => (await worker()).served > served);
  assert.deepEqual((await load.stop()).errors, {});
  assert.equal((await pool.status()).restarts.stall, 0);
});

fullTest('a snapshot shields no hung worker, and runs no request into its time-out', async (t) => {
  const args = ['-n2', '--concurrency=1', '--stall-timeout=2s', '--request-timeout=50s'];
  const source = appSource(
    'v1',
    `setInterval(() => { while (existsSync('hang' + process.pid)); }, 5);`,
  );
  const pool = await startApp(t, { args, source });
  const find = (condition) =>
    pool.waitUntil(async () => (await pool.status()).workers.find(condition));
  const { reply } = await pool.hold();
  const holder = await find(({ inFlight }) => inFlight);
  const written = commandOf(pool)('heap', `--worker=${holder.index}`);

  // The other worker hangs while it waits for its own request to end.
  await pool.hold();
  const hung = await find(({ pid }) => pid !== holder.pid);
  const refused = assert.rejects(
    askControl(pool.control, 'heap', { worker: hung.index }),
    /exited/,
  );
  await pool.status();
  pool.write(`hang${hung.pid}`);
  await pool.waitUntil(async () => (await pool.status()).restarts.stall === 1);
  await refused;
  await find(({ oldest }) => oldest?.ageMs > 4500);
  assert.equal(await Promise.race([written, 'waiting']), 'waiting');
  pool.write('release');
  assert.deepEqual([(await reply).pid, (await written).code], [holder.pid, 0]);
});

test('a sample counts for as long as it stood, since a busy machine skips some', () => {
  const nodes = ['(root)', '(idle)', 'burn'].map((functionName, at) => ({
    id: at + 1,
    callFrame: { functionName, url: '' },
  }));
  const [samples, timeDeltas] = [
    [2, 3, 2, 2],
    [0, 1000, 8000, 1000],
  ];
  const text = formatHottest({ nodes, samples, timeDeltas, startTime: 0, endTime: 10_000 }, 1);
  assert.match(text, /busy for 80%[^]* 8 ms +burn/);
});

fullTest('a failure names its cause, and leaves no file', async (t) => {
  const pool = await startApp(t);
  const command = commandOf(pool);
  const files = readdirSync(pool.dir);
  const refusals = [
    [['heap', '--worker=5'], /no worker 5 is serving/],
    [['heap', '--output=none/h'], /cannot write none\/h: ENOENT/],
    [['heap', '--output=.'], /cannot write \.: it is not a regular file/],
    [['profile', '--duration=1h'], /--duration must be above 0, and at most 10m/],
  ];
  for (const [words, cause] of refusals) assert.match((await command(...words)).stderr, cause);

  const first = command('profile', '--duration=50s');
  const second = command('profile', '--duration=50s');
  assert.match((await Promise.race([first, second])).stderr, /still busy with an earlier profile/);
  await assert.rejects(pool.ask('/exit'));
  assert.match(
    (await Promise.all([first, second])).map(({ stderr }) => stderr).join(),
    /worker 0: it has exited/,
  );
  assert.deepEqual(readdirSync(pool.dir), files);
});

fullTest('a profile ends with its command, which leaves no file', async (t) => {
  const pool = await startApp(t);
  const files = readdirSync(pool.dir);
  const args = ['profile', '--duration=10m', '--control', pool.control];
  const both = [0, 1].map(() => startCli(t, args, { cwd: pool.dir }));
  // One is refused, which shows that the other has begun.
  await Promise.race(both.map(({ exited }) => exited));
  await Promise.all(both.map(({ stop }) => stop('SIGTERM')));
  assert.deepEqual(readdirSync(pool.dir), files);
  await pool.waitUntil(
    async () => (await commandOf(pool)('profile', '--duration=20ms')).code === 0,
  );
});
