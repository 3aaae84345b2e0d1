import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, test } from 'node:test';
import { watchSources } from '../../dist/overseer/release/watch.js';
import { globMatcher } from '../../dist/overseer/release/watched-paths.js';
import { fullTest } from '../support/extent.mjs';
import { BIN, defer, tempDir, waitFor } from '../support/pool.mjs';
import { isAlive, startProcess } from '../support/processes.mjs';
import { appSource, countOf, startApp } from './support.mjs';

function put(dir, name, text = '') {
  mkdirSync(dirname(join(dir, name)), { recursive: true });
  writeFileSync(join(dir, name), text);
}

const serves = (pool, version) =>
  pool.waitUntil(async () => (await pool.ask().catch(() => ({}))).version === version);

describe('--watch', () => {
  test('a glob is a name anywhere, or a path from the directory', () => {
    for (const [glob, hit, miss] of [
      ['data.json', '/w/a/data.json', '/w/dataxjson'],
      ['logs/', '/elsewhere/logs', '/w/logs2'],
      ['./data.json', '/w/data.json', '/w/a/data.json'],
      ['*.{test,spec}.?s', '/w/a/b.spec.ts', '/w/b.js'],
      ['/data.json', '/w/data.json', '/w/a/data.json'],
      ['a/*.js', '/w/a/b.js', '/w/a/b/c.js'],
      ['a/**/c.js', '/w/a/c.js', '/w/b/a/c.js'],
      ['../ui', '/ui/a/b.js', '/w/ui'],
      ['/w/[id]/{(', '/w/[id]/{(', '/w/i/{('],
    ]) {
      assert.deepEqual([hit, miss].map(globMatcher([glob], '/w')), [true, false], glob);
    }
  });

  test('what is ignored, or of another type, is no change', async (t) => {
    const dir = tempDir(t);
    put(dir, 'public/a.js');
    const seen = { all: 0, less: 0 };
    const paths = { code: [dir], extra: [], named: [], written: [], directory: dir };
    // This watch hears of each change first, so it would have spoken by the time the other does.
    defer(
      t,
      watchSources({ ...paths, ignore: ['data.json', './public'] }, () => seen.less++),
    );
    defer(
      t,
      watchSources({ ...paths, ignore: [] }, () => seen.all++),
    );
    for (const name of ['notes.txt', 'data.json', 'public/a.js']) put(dir, name, '1');
    await waitFor(() => seen.all > 0);
    assert.equal(seen.less, 0);
    put(dir, 'a.js');
    await waitFor(() => seen.less > 0);
  });

  fullTest('linked packages and --watch-path reload, which needs no --watch', async (t) => {
    const root = tempDir(t);
    const dir = join(root, 'api');
    for (const name of ['ui/index.js', 'util/index.js', 'views/a.html', 'api/.rc']) put(root, name);
    for (const name of ['node_modules/@my', 'ui/node_modules'])
      mkdirSync(join(root, name), { recursive: true });
    symlinkSync('../../ui', join(root, 'node_modules/@my/ui'));
    symlinkSync('../../util', join(root, 'ui/node_modules/util'));
    const args = ['--watch-path', '../views', '--watch-path', '.rc', '--watch-path', 'none'];
    const pool = await startApp(t, { dir, args });
    assert.equal(countOf(pool.log(), /names nothing that exists.*none/), 1);
    for (const name of ['ui/index.js', 'util/index.js', 'views/new/b.html', 'api/.rc']) {
      const from = pool.log().length;
      put(root, name, '1');
      await pool.waitForLog(/reloaded/, { from });
    }
  });

  fullTest("a linked env file and Node's own reload, and the log names them", async (t) => {
    const root = tempDir(t);
    const dir = join(root, 'api');
    for (const name of ['shared.env', 'api/node.env']) put(root, name);
    symlinkSync('../shared.env', join(dir, '.env'));
    const args = ['--watch', '--env-file=.env', '--node-arg=--env-file=node.env'];
    const pool = await startApp(t, { dir, args });
    for (const name of ['shared.env', 'api/node.env']) {
      const from = pool.log().length;
      put(root, name, 'A=1');
      await pool.waitForLog(RegExp(`a file has changed path=\\S*${name}[^]*reloaded`), { from });
    }
  });

  fullTest("the file that takes the pool's own output is no change", async (t) => {
    const cwd = tempDir(t);
    put(cwd, 'app.mjs', appSource());
    put(cwd, 'out.log');
    const command = [process.execPath, BIN, '-n1', '-l', 'a.sock', '--watch-path=.', 'app.mjs'];
    const pool = startProcess(t, 'sh', ['-c', 'exec "$@" 2>out.log', 'sh', ...command], { cwd });
    const log = () => readFileSync(join(cwd, 'out.log'), 'utf8');
    await pool.waitUntil(() => log().includes('ready'));
    put(cwd, 'note.txt');
    await pool.waitUntil(() => log().includes('reloaded'));
    put(cwd, 'other.txt');
    await pool.waitUntil(() => log().includes('other.txt'));
    assert.doesNotMatch(log(), /out\.log/);
  });

  for (const app of [['dist/app.mjs'], ['run', '--', 'node', 'dist/app.mjs']]) {
    fullTest(`${app.join(' ')} waits for the build that writes it`, async (t) => {
      const cwd = tempDir(t);
      const args = app.toSpliced(app[0] === 'run' ? 1 : 0, 0, '-n1', '-l', 'a.sock', '--watch');
      const pool = startProcess(t, process.execPath, [BIN, ...args], { cwd });
      await pool.waitForLog(/cannot find .*waiting for an edit/);
      put(cwd, 'dist/app.mjs', "(await import('node:http')).createServer().listen(3000);");
      await pool.waitForLog(/\bready\b/);
    });
  }

  test('a start that fails waits for an edit', async (t) => {
    const pool = await startApp(t, { source: '{{', args: ['--watch'], ready: false });
    await pool.waitForLog(/SyntaxError[^]*waiting for an edit/);
    pool.deploy('v2');
    await serves(pool, 'v2');
    assert.equal((await pool.stop()).code, 0);
  });

  fullTest('under systemd, a start that fails exits', async (t) => {
    const env = { NOTIFY_SOCKET: join(tempDir(t), 'none') };
    const pool = await startApp(t, { source: '{{', args: ['--watch'], env, ready: false });
    await waitFor(() => !isAlive(pool.pid));
    assert.doesNotMatch(pool.log(), /waiting for an edit/);
  });

  fullTest('USR2 tries again, and INT ends the wait', async (t) => {
    const pool = await startApp(t, { source: '{{', args: ['--watch'], ready: false });
    await pool.waitForLog(/waiting for an edit/);
    pool.signal('USR2');
    await pool.waitUntil(() => countOf(pool.log(), 'waiting for an edit') === 2);
    assert.equal((await pool.stop('SIGINT')).code, 1);
  });
});
