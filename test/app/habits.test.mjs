// What a program may take for granted under `node` or PM2. It gets that, or the log says why not.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { fullTest, narrowed } from '../support/extent.mjs';
import { tempDir } from '../support/pool.mjs';
import { runAmong, serverOf, startFiles } from './support.mjs';

const ROOT = fileURLToPath(new URL('../..', import.meta.url)).slice(0, -1);
const NODE_MAJOR = parseInt(process.versions.node, 10);
const OK = `${serverOf(`'ok'`)}.listen(3000);`;
const WAYS = [
  ['run', ['--', 'app.cjs']],
  ['APP', ['app.cjs']],
];

const run = (t, source, options) =>
  startFiles(t, { 'app.cjs': source }, { program: ['app.cjs'], ...options });
const check = (t, source, args, env) =>
  runAmong(t, { 'app.cjs': source }, ['check', '-n2', ...args], env);
const warningsIn = (log) => log.match(/ warn .*/g) ?? [];

describe('node:cluster and process.send', { concurrency: 2 }, () => {
  const SEEN = `[require('node:cluster').isPrimary, typeof process.send, process.connected]`;

  for (const [way, words] of narrowed(WAYS, 'run')) {
    const program = way === 'run' ? ['app.cjs'] : undefined;

    test(`${way}: --no-cluster leaves neither`, async (t) => {
      const source = `${serverOf(SEEN)}.listen(3000, () => process.send?.('ready'))`;
      const pool = await run(t, source, { program, args: ['--no-cluster'] });
      assert.equal(await pool.text(), 'true,undefined,');
    });

    test(`${way}: --no-cluster refuses cluster.fork()`, async (t) => {
      const source = `const cluster = require('node:cluster');
        if (cluster.isPrimary) cluster.fork(); else ${OK}`;
      const { code, stderr } = await check(t, source, ['--no-cluster', ...words]);
      assert.match(stderr, /calls cluster\.fork\(\).*--no-cluster/);
      assert.equal(code, 1);
    });

    test(`${way}: the first dropped message names --no-cluster`, async (t) => {
      const ready = `${OK} process.send('ready');`;
      assert.deepEqual(warningsIn((await check(t, ready, words)).stderr), []);
      const { stderr } = await check(t, `${ready} process.send('secret'); process.send(2)`, words);
      assert.equal(warningsIn(stderr).length, 1, stderr);
      assert.match(stderr, /process\.send.*--no-cluster/);
      assert.doesNotMatch(stderr, /secret/);
    });
  }

  test('--wait-ready keeps process.send under --no-cluster', async (t) => {
    const source = `${serverOf(SEEN)}.listen(3000, () => ['other', 'ready'].map((m) => process.send(m)))`;
    const env = { BLADEFCGI_CLUSTER: 'false' };
    const pool = await run(t, source, { args: ['--wait-ready'], env });
    assert.equal(await pool.text(), 'true,function,true');
    assert.match(pool.log(), /warn.*process\.send.*--wait-ready/);
  });

  fullTest("a fork of APP's worker says what to do", async (t) => {
    const source = `require('node:cluster')['fork']().on('exit', () => { ${OK} })`;
    const { stderr } = await check(t, source, ['--boot-timeout=5s', 'app.cjs']);
    assert.match(stderr, /has forked its worker.*bladefcgi run/);
  });

  fullTest('process.disconnect() is reported, except in a shutdown', async (t) => {
    const { stderr } = await check(t, `${OK} process.disconnect()`, ['--', 'app.cjs']);
    assert.match(stderr, /warn.*process\.disconnect\(\).*cluster\.worker\.disconnect\(\)/);
    const pool = await run(t, `${OK} process.on('SIGTERM', () => process.disconnect())`);
    await pool.stop();
    assert.deepEqual(warningsIn(pool.log()), []);
  });
});

describe('NODE_APP_INSTANCE', { concurrency: 2 }, () => {
  const source = `${serverOf('JSON.stringify(process.env.NODE_APP_INSTANCE)')}.listen(3000)`;
  const files = {
    'app.cjs': source,
    '.env': 'NODE_APP_INSTANCE=7',
    'other.env': 'A=1',
    'pool.toml': '[env]\nNODE_APP_INSTANCE = 8',
    'package.json': { scripts: { start: 'NODE_APP_INSTANCE=9 node app.cjs' } },
  };
  const underNode = (file) => ({ program: ['node', `--env-file=${file}`, 'app.cjs'] });
  for (const [from, options, expected] of narrowed(
    [
      ['--env', { args: ['--env', 'NODE_APP_INSTANCE='] }, ''],
      ['--env-file', { args: ['--env-file', '.env'] }, '7'],
      ['[env]', { args: ['--config', 'pool.toml'] }, '8'],
      ['a script', { program: [] }, '9'],
      ["Node's --env-file", underNode('.env'), '7'],
      ['an env file that lacks it', underNode('other.env'), '0'],
      ['the shell', { env: { NODE_APP_INSTANCE: '' } }, ''],
      ["another manager's count", { env: { NODE_APP_INSTANCE: '5' } }, '0'],
    ],
    '--env',
  )) {
    test(`from ${from} is "${expected}"`, async (t) => {
      const pool = await startFiles(t, files, options);
      assert.equal(await pool.text(), JSON.stringify(expected));
    });
  }
});

for (const [name, prefix] of narrowed(
  [
    ['short', 'Blade'],
    ['long', 'x'.repeat(400)],
  ],
  'short',
)) {
  test(`process.argv0 starts Node, and a ${name} title is whole`, async (t) => {
    const spawned = `require('node:child_process').execFileSync(process.argv0, ['-p', '6 * 7'])`;
    const pool = await run(t, `${serverOf(spawned)}.listen(3000)`, {
      args: ['--proctitle-prefix', prefix],
    });
    assert.equal(await pool.text(), '42\n');
    assert.equal(pool.workers()[0].title, `${prefix}: worker 0`);
  });
}

describe("Node's flags", { concurrency: 2 }, () => {
  const PERMISSION = NODE_MAJOR < 22 ? '--experimental-permission' : '--permission';

  test('--permission names what bladefcgi needs, and that is enough', async (t) => {
    const words = ['node', PERMISSION, `--allow-fs-read=${join(ROOT, 'dist')}`];
    const { code, stderr } = await check(t, OK, ['--', ...words, 'app.cjs']);
    const [, needed = ''] = /bladefcgi needs (--allow-addons[^;\n]*)/.exec(stderr) ?? [];
    assert.ok(needed.includes(`--allow-fs-read=${ROOT}`), stderr);
    assert.doesNotMatch(stderr, /build:addon/);
    assert.equal(code, 1);

    const dir = tempDir(t);
    const allowed = [PERMISSION, ...needed.split(' '), `--allow-fs-read=${dir}`];
    const pool = await run(t, OK, { dir, program: ['node', ...allowed, 'app.cjs'] });
    assert.equal(await pool.text(), 'ok');
    assert.equal((await pool.stop()).code, 0);
  });

  fullTest('--no-addons is named, also for APP', async (t) => {
    const { stderr } = await check(t, OK, ['app.cjs'], { BLADEFCGI_NODE_ARG: '--no-addons' });
    assert.match(stderr, /leave out --no-addons/);
  });

  fullTest('--slow-after names the permission that it needs', async (t) => {
    const words = ['node', PERMISSION, '--allow-fs-read=*', '--allow-addons', 'app.cjs'];
    const { stderr } = await check(t, OK, ['--slow-after=1s', '--', ...words]);
    assert.match(stderr, /--slow-after needs --allow-worker/);
    const next = await check(t, OK, [
      '--slow-after=1s',
      '--',
      ...words.toSpliced(2, 0, '--allow-worker'),
    ]);
    assert.match(next.stderr, /warn.*--slow-after needs --allow-inspector/);
    assert.equal(next.code, 0);
  });

  test('--experimental-default-config-file takes no value, where Node has it', async (t) => {
    const flag = '--experimental-default-config-file';
    const files = { 'app.cjs': OK, 'node.config.json': {} };
    const { code, stderr } = await runAmong(t, files, ['check', '--', 'node', flag, 'app.cjs']);
    assert.equal(code, NODE_MAJOR < 22 ? 2 : 0, stderr);
    assert.equal(stderr.includes(`bad option: ${flag}`), NODE_MAJOR < 22);
  });
});

test('an env file line that others read otherwise is named once, without its value', async (t) => {
  const files = {
    'app.cjs': `${serverOf('process.env.A')}.listen(3000)`,
    '.env': '# a comment\nB=1 # fine\nA=30#seconds\n',
  };
  const args = ['-n2', '--env-file', '.env'];
  const pool = await startFiles(t, files, { args });
  assert.equal(await pool.text(), '30#seconds');
  const { stderr } = await runAmong(t, files, ['check', ...args, 'app.cjs']);
  for (const log of [pool.log(), stderr]) {
    assert.equal(warningsIn(log).length, 1, log);
    assert.match(log, /warn.*\/\.env:3: .*\bA\b/);
    assert.doesNotMatch(log, /seconds/);
  }
});
