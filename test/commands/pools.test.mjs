import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { formatList, formatStatus } from '../../dist/cli/status-text.js';
import { fullTest } from '../support/extent.mjs';
import { defer, runCli, tempDir } from '../support/pool.mjs';
import { APP, startNamed } from './support.mjs';

const WEB = ['app = "app.mjs"\nlisten = "./app.sock"\nworkers = 1', { 'app.mjs': APP }];

test('a command for several pools tries each, and names those that failed', async (t) => {
  const home = tempDir(t);
  const [blog, shop] = await Promise.all(
    ['blog', 'shop'].map((name) => startNamed(t, ...WEB, { name, home })),
  );
  writeFileSync(join(blog.dir, 'app.mjs'), 'throw new Error("bad release");');
  const reloaded = await shop.run('reload', '--all');
  assert.deepEqual(
    [reloaded.code, reloaded.stdout],
    [1, 'shop: reloaded: generation 2 is serving\n'],
  );
  assert.match(reloaded.stderr, /^bladefcgi: blog: [^]*bad release[^]*reload failed for blog\n$/);

  const shown = await shop.run('status', 'shop', 'nobody', 'blog');
  assert.deepEqual(
    JSON.parse(shown.stdout).map(({ name }) => name),
    ['shop', 'blog'],
  );
  assert.deepEqual([shown.code, shown.stderr.endsWith('status failed for nobody\n')], [1, true]);
  assert.equal((await shop.run('stop', 'shop', '--all')).code, 2);

  const stopped = await shop.run('stop', 'blog', 'shop');
  assert.deepEqual([stopped.code, stopped.stdout], [0, 'blog: stopped\nshop: stopped\n']);
  await Promise.all([blog.exited, shop.exited]);
  assert.match((await shop.run('reload', '--all')).stderr, /no pool with a --name is running/);
});

fullTest('an older pool is still shown, and is said to lack what it lacks', async (t) => {
  const pool = await startNamed(t, ...WEB);
  const status = await pool.status();
  for (const newer of ['processes', 'jobs', 'health', 'deploys']) delete status[newer];
  assert.match(formatStatus(status, 80), /OLDEST REQUEST/);
  assert.match(formatList([{ name: 'shop', status }]), /WORKERS +UP .*\nshop +- +serving/);

  const control = join(tempDir(t), 'old.sock');
  const refusal = { error: 'unknown command; try status, reload, stop, profile, heap, logs' };
  const older = createServer((socket) =>
    socket.once('data', (line) => {
      const reply = String(line) === 'status\n' ? { result: status } : refusal;
      socket.end(`${JSON.stringify(reply)}\n`);
    }),
  );
  await once(older.listen(control), 'listening');
  defer(t, () => older.close());
  for (const [lacking, command, ...args] of [
    ['"restart"', 'restart'],
    ['"scale"', 'scale', '2'],
    ['"job"', 'job', 'nightly'],
    ['"exec"', 'exec', '--', 'true'],
    ['--process', 'logs', '--process=mail'],
    ['--process', 'heap', '--process=mail'],
  ]) {
    const { code, stderr } = await runCli([command, '--control', control, ...args]);
    assert.equal(code, 1);
    assert.match(
      stderr,
      new RegExp(`^bladefcgi: the pool runs an older .* has no ${lacking};.*\n$`),
    );
  }
});

fullTest('a file with the name of a newer command is still the app', async (t) => {
  const cwd = tempDir(t);
  writeFileSync(join(cwd, 'job'), 'throw new Error("the app was loaded");');
  const { stderr } = await runCli(['job', '1', './app.sock'], { cwd });
  assert.match(stderr, /the app was loaded/);
});
