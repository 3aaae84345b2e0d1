import assert from 'node:assert/strict';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { formatStatus } from '../../dist/cli/status-text.js';
import { parseSamples } from '../monitoring/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { needs, runCli } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';
import { APP, IDLE, SELDOM, startNamed, writeApp } from './support.mjs';

const MAIL = `
  if (require('node:fs').existsSync('broken')) throw new Error('no queue');
  console.log('mail is up');
  setInterval(function sortMail() { for (const end = Date.now() + 5; Date.now() < end; ); }, 20);
  process.send('ready');`;
const SECTIONS = `
  [processes.mail]
  # A function that V8 has inlined is missing from a profile.
  command = ["node", "--max-opt=1", "mail.js"]
  wait-ready = true
  [jobs.nightly]
  command = ["sh", "-c", "echo swept; test ! -e broken || exit 7"]
  ${SELDOM}`;
const FILES = { 'mail.js': MAIL, 'app.mjs': APP };

test('a pool of processes and jobs, with no workers', async (t) => {
  const nap = '[processes.nap]\ncommand = ["sleep", "1000"]';
  const pool = await startNamed(t, `metrics = "./m.sock"\n${SECTIONS}\n${nap}`, FILES);
  const get = (path) => http({ socketPath: join(pool.dir, 'm.sock') }, path);
  const copies = async (name) => (await pool.status()).processes.filter((c) => c.name === name);
  const broken = join(pool.dir, 'broken');

  await t.test('shows each copy with its figures, and is ready', async () => {
    await pool.waitUntil(async () => (await copies('mail'))[0].rssBytes > 2 ** 24);
    const [napping] = await copies('nap');
    assert.ok(napping.rssBytes > 0 && napping.rssBytes < 2 ** 24, String(napping.rssBytes));
    assert.deepEqual([napping.isNode, napping.load, napping.state], [false, null, 'serving']);
    await pool.waitUntil(async () => (await get('/readyz')).status === 200);
    assert.match((await pool.run('list')).stdout, /^shop +ok +serving +\d+ +- +2\/2 +1 /m);
    const text = formatStatus(await pool.status(), 80);
    assert.match(text, /^mail +0 +\d+ +serving .*MiB[^]*^nightly +idle .* in \d+/m);
    assert.doesNotMatch(text, /OLDEST REQUEST/);
  });

  await t.test('runs a job, and gives its output and its status', async () => {
    const { code, stdout } = await pool.run('job', 'shop', 'nightly');
    assert.deepEqual([code, stdout], [0, 'swept\n']);
    writeFileSync(broken, '');
    const failed = await runCli(['job', 'nightly'], { cwd: pool.dir, env: pool.env });
    rmSync(broken);
    assert.deepEqual([failed.code, failed.stdout], [7, 'swept\n']);
    assert.match(failed.stderr, /job nightly failed/);
    assert.match((await pool.run('list')).stdout, / 1 \(1 failed\) /);
  });

  await t.test('scales a process', async () => {
    assert.equal((await pool.run('scale', 'shop', 'mail=2')).stdout, 'scaled mail to 2\n');
    assert.deepEqual(
      (await copies('mail')).map(({ state }) => state),
      ['serving', 'serving'],
    );
    assert.equal((await pool.run('scale', 'shop', 'mail=1')).code, 0);
    assert.equal((await pool.run('scale', 'shop', 'mail=many')).code, 2);
  });

  await t.test('has metrics for both', async () => {
    const samples = await pool.waitUntil(async () => {
      const all = parseSamples((await get('/metrics')).text);
      return all['bladefcgi_process_copies{name="mail",state="serving"}'] === 1 && all;
    });
    const ofJob = (metric) => samples[`bladefcgi_job_${metric}{name="nightly"}`];
    const counts = ['running', 'runs_total', 'failures_total', 'last_run_succeeded'].map(ofJob);
    assert.deepEqual(counts, [0, 2, 1, 0]);
    assert.ok(Math.abs(ofJob('last_success_time_seconds') - Date.now() / 1000) < 600);
    assert.equal(new Date(1000 * ofJob('next_run_time_seconds')).getDate(), 29);
    assert.ok(samples['bladefcgi_process_resident_memory_bytes{name="nap",copy="0"}'] > 0);
  });

  await t.test('which promtool accepts', needs('promtool'), async () => {
    const input = (await get('/metrics')).text;
    const { code, stderr } = await runProgram('promtool', ['check', 'metrics'], { input });
    assert.deepEqual([code, stderr], [0, '']);
  });

  await t.test('makes a crash loop plain to see', async () => {
    writeFileSync(broken, '');
    process.kill((await copies('mail'))[0].pid, 'SIGKILL');
    await pool.waitUntil(async () => (await copies('mail'))[0].crashLoop);
    assert.match(
      (await pool.run('list')).stdout,
      /^shop +degraded .* 1\/2 [^]*^shop: process mail is in a crash loop: .*no queue$/m,
    );
    const text = formatStatus(await pool.status(), 80);
    assert.match(
      text,
      /^Health +degraded\nBecause +process mail is in a crash loop[^]*^mail .* crash-loop .*no queue/m,
    );
    assert.equal((await get('/readyz')).text, 'not ready: no copy of mail\n');
    assert.match((await get('/metrics')).text, /^bladefcgi_process_crash_loop{name="mail"} 1$/m);
  });
});

fullTest('beside workers, a process is shown, profiled and restarted', async (t) => {
  const config = `app = "app.mjs"\nlisten = "./app.sock"\nworkers = 1\n${SECTIONS}`;
  const pool = await startNamed(t, config, FILES);
  const { stdout: frame } = await pool.run('top', 'shop');
  assert.match(frame, /OLDEST REQUEST\n.* idle [^]*^mail .* serving [^]*^nightly /m);

  const output = join(pool.dir, 'out');
  const take = (...args) => pool.run(...args, 'shop', '--process=mail', '--output', output);
  const { stdout: profile } = await take('profile', '--duration=500ms');
  assert.match(profile, /^The copy of mail was busy[^]*sortMail/);
  rmSync(output);
  assert.match((await take('heap')).stdout, /^The heap of process mail 0, pid \d+/);
  assert.ok(existsSync(output));

  assert.equal((await pool.run('scale', 'shop', '2')).stdout, 'scaled to 2\n');
  assert.equal((await pool.run('restart', 'shop')).stdout, 'restarted: generation 2 is serving\n');
  const { workers, processes } = await pool.status();
  assert.deepEqual(
    [...workers, ...processes].map(({ generation }) => generation),
    [2, 2, 2],
  );
});

test('a unit needs no socket without an app', async (t) => {
  const config = `[processes.mail]\ncommand = ["node", "mail.js"]`;
  const cwd = writeApp(t, config, { 'mail.js': IDLE });
  const { code, stdout } = await runCli(['config', 'systemd'], { cwd });
  assert.equal(code, 0);
  assert.doesNotMatch(stdout, /With no --listen/);
});
