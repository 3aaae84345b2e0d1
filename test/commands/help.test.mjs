import assert from 'node:assert/strict';
import { test } from 'node:test';
import { shownFlag } from '../../dist/config/declare.js';
import { options } from '../../dist/config/options.js';
import { narrowed } from '../support/extent.mjs';
import { runCli } from '../support/pool.mjs';

const FLAGS = Object.entries(options).map(([key, option]) => shownFlag(key, option));

async function help(line) {
  const { code, stdout, stderr } = await runCli(line.split(' '));
  assert.equal(code, 0, stderr);
  const listed = stdout.match(/(?<=^ {2}(?:-\w, )?)--[\w-]+/gm);
  return { stdout, listed, shown: FLAGS.filter((flag) => listed.includes(flag)) };
}

const LINES = [
  ['--help', '--help all', 12],
  ['help', 'help all', 12],
  ['run --help', 'run --help all', 12],
  ['help check', 'check -h all', 12],
  ['config systemd --help', 'config systemd --help all', 12, '--socket'],
  ['config nginx --help', 'config nginx --help all', 6, '--server-name'],
];

for (const [short, long, count, own = '--help'] of narrowed(LINES, '--help')) {
  test(`"${short}" has the commonest options, and "${long}" has all`, async () => {
    const [few, all] = await Promise.all([help(short), help(long)]);
    assert.equal(few.shown.length, count);
    assert.ok(few.listed.includes(own));
    assert.match(few.stdout, /"--help all"/);
    assert.deepEqual(all.shown, FLAGS);
    assert.match(all.stdout, /--max-body <SIZE> +size of .* \(1G\)/);
  });
}

test('an option that the short help leaves out is still suggested', async () => {
  assert.match((await runCli(['--max-bdy', '1M'])).stderr, /Did you mean --max-body\?/);
});
