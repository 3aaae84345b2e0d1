import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Tail } from '../../dist/log/tail.js';
import { createSite, startSite } from '../deploy/support.mjs';
import { fullTest, narrowed } from '../support/extent.mjs';
import { startCli } from '../support/pool.mjs';
import { fastcgi } from '../support/requests.mjs';
import { SELDOM, startNamed } from './support.mjs';

const JOB = `[jobs.nightly]\ncommand = ["echo", "swept"]\n${SELDOM}`;
const NOISY = `export default () => {
  console.log('noise '.repeat(200).concat('\\n').repeat(300) + 'enough');
  return [200, {}, 'ok'];
};`;

for (const format of narrowed(['text', 'json', 'raw'], 'raw')) {
  test(`logs --process picks a quiet job's lines out of a noisy ${format} log`, async (t) => {
    const config = `app = "app.mjs"\nlisten = "./app.sock"\nworkers = 1\nlog-format = "${format}"\n${JOB}`;
    const pool = await startNamed(t, config, { 'app.mjs': NOISY });
    const past = (...args) => pool.run('logs', 'shop', '--no-follow', '--lines=9999', ...args);
    await pool.run('job', 'shop', 'nightly');
    const follower = pool.start('logs', 'shop', '--process=nightly');
    await follower.waitForLog(/swept/);
    await fastcgi(join(pool.dir, 'app.sock'), '/');
    await pool.waitForLog(/enough/);

    assert.doesNotMatch((await past()).stdout, /swept/);
    assert.match((await past('--process=nightly')).stdout, /swept/);
    await pool.run('job', 'shop', 'nightly');
    await follower.waitForLog(/swept[^]*swept/);
    assert.doesNotMatch(follower.log(), /noise/);
    const { stdout } = await past('--process=app');
    assert.deepEqual([/enough/.test(stdout), /swept/.test(stdout)], [true, false]);

    const { code, stderr } = await past('--process=nigthly');
    assert.equal(code, 1);
    assert.match(stderr, /"nigthly"; did you mean "nightly"/);
  });
}

test("a log with only the app's lines is kept once", () => {
  const tail = new Tail();
  tail.add('one\n', 'app');
  assert.deepEqual([tail.sections, tail.last(5, 'app')], [[], 'one\n']);
  tail.add('two\n', 'mail');
  tail.add('three\n', 'app');
  assert.deepEqual([tail.last(5, 'app'), tail.last(5, 'mail')], ['one\nthree\n', 'two\n']);
});

fullTest("a job's lines, and those who follow them, outlast a succession", async (t) => {
  const site = createSite(t);
  site.deploy('old');
  const config = join(site.top, 'pool.toml');
  writeFileSync(config, JOB);
  const pool = await startSite(t, site, { args: ['--config', config] });
  await pool.command('job', 'nightly');
  const follower = startCli(t, ['logs', '--control', pool.control, '--process=nightly']);
  await follower.waitForLog(/swept/);
  site.deploy('new', { version: '7.1.0' });
  await pool.reload();
  assert.match(pool.log(), /replacing the overseer/);
  await pool.command('job', 'nightly');
  await follower.waitForLog(/swept[^]*swept/);
  assert.doesNotMatch(follower.log(), /reloaded/);
  const { stdout } = await pool.command('logs', '--no-follow', '--process=nightly');
  assert.match(stdout, /swept[^]*swept/);
});
