import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { constants, existsSync, mkdirSync, openSync, readFileSync, renameSync } from 'node:fs';
import { lchownSync, symlinkSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { PoolLog } from '../../dist/log/index.js';
import { fullTest } from '../support/extent.mjs';
import { defer, needsRoot, runCli, tempDir, waitFor } from '../support/pool.mjs';
import { APP, ODD_TEXT, jsonLines, startApp } from './support.mjs';

const ENTRY = /^\d{4}-\d\d-\d\dT[\d:.]{12}Z (debug|info|warn|error|stdout|stderr) [\w ]+\[\d+\]: /;
const CONTROL = /(?![\t\n])\p{Cc}/u;
const odd = encodeURIComponent(ODD_TEXT);
const read = (pool, name) => readFileSync(join(pool.dir, name), 'utf8');

describe('logs', { concurrency: 2 }, () => {
  test("text: the app's output is kept, in whole lines, and users' text stays text", async (t) => {
    const pool = await startApp(t, ['--workers', 2, '--concurrency', 1]);
    await Promise.all(Array.from({ length: 20 }, () => pool.request('/print/200000')));
    await pool.request(`/echo/${odd}`);
    await pool.request(`/throw/${odd}`);
    await pool.request(`/echo/${encodeURIComponent('right\u202eleft')}`);
    await pool.stop();

    const lines = pool.log().trimEnd().split('\n');
    for (const line of lines) assert.ok(ENTRY.test(line) || line.startsWith('  '), line);
    assert.doesNotMatch(pool.log(), CONTROL);
    assert.match(pool.log(), /right\\u202eleft/);
    const printed = lines.filter((line) => line.includes('xxx'));
    assert.equal(printed.length, 20);
    for (const line of printed) assert.ok(/ stdout worker \d\[(\d+)\]: \1 x{200000}$/.test(line));
    assert.match(pool.log(), / stderr worker \d\[\d+\]: <img .*\\u001b\[2J/);
  });

  fullTest('JSON: every line parses, and the access log can share the stream', async (t) => {
    const pool = await startApp(t, ['--log-format', 'json', '--access-log', '/dev/stderr']);
    const [{ pid }] = pool.workers();
    await pool.request('/echo/a%1Bb');
    await pool.request(`/throw/${odd}?secret`, { headers: { 'user-agent': 'a "b"' } });
    await pool.stop();

    const entries = jsonLines(pool.stderr());
    for (const entry of entries) assert.ok(Date.parse(entry.time) && entry.role && entry.pid);
    assert.doesNotMatch(pool.log(), CONTROL);
    const output = entries.find(({ stream }) => stream === 'stdout');
    assert.deepEqual(
      [output.role, output.process, output.pid, output.message],
      ['worker', 'worker 0', pid, 'a\x1bb'],
    );
    assert.match(entries.find(({ level }) => level === 'error').stack, /forged/);
    const access = entries.find((entry) => entry.status === 500 && 'durationMs' in entry);
    assert.deepEqual([access.path, access.agent], [`/throw/${odd}`, 'a %22b%22']);
  });

  test('the access log has the combined format, and loses nothing at an exit', async (t) => {
    const pool = await startApp(t, ['--access-log', 'access.log'], { env: { TZ: 'Asia/Kolkata' } });
    await pool.request('/code/404?secret', {
      headers: { referer: 'http://a/b?secret' },
      params: { HTTP_USER_AGENT: 'an "agent"\n\x1b', REMOTE_USER: 'a b' },
    });
    assert.match(
      await waitFor(() => read(pool, 'access.log')),
      /^127\.0\.0\.1 - a%20b \[\d\d\/\w{3}\/\d{4}(:\d\d){3} \+0530\] "GET \/code\/404 HTTP\/1\.1" 404 \d+ "http:\/\/a\/b" "an %22agent%22%0A%1B" \d+\.\d{3} worker\[\d+\]\n$/,
    );
    const leaving = new AbortController();
    pool.hold('/announce', { signal: leaving.signal });
    await pool.waitForLog(/waiting/);
    leaving.abort();
    await pool.request('/after-the-abort');
    await pool.release();
    await waitFor(() => read(pool, 'access.log').includes('/announce HTTP/1.1" 499 0 '));

    await pool.request('/before-a-crash');
    await assert.rejects(pool.request('/exit'));
    for (let i = 0; i < 100; i++) await pool.request('/before-a-stop');
    await pool.stop();
    assert.equal(read(pool, 'access.log').match(/before-a-crash/g).length, 1);
    assert.equal(read(pool, 'access.log').match(/before-a-stop/g).length, 100);
  });

  test('USR1 reopens both logs, and keeps one that cannot be reopened', async (t) => {
    const files = ['--log-file', 'main.log', '--access-log', 'access.log'];
    const pool = await startApp(t, files, { ready: false });
    const move = (name, suffix) => renameSync(join(pool.dir, name), join(pool.dir, name + suffix));
    await waitFor(() => read(pool, 'main.log').includes('ready'));
    move('main.log', '.1');
    move('access.log', '.1');
    pool.signal('USR1');
    await waitFor(() => existsSync(join(pool.dir, 'access.log')));
    await pool.request('/echo/rotated');
    await waitFor(() => ['main.log', 'access.log'].every((log) => /rotated/.test(read(pool, log))));
    assert.doesNotMatch(read(pool, 'main.log.1') + read(pool, 'access.log.1'), /rotated/);

    move('main.log', '.2');
    mkdirSync(join(pool.dir, 'main.log'));
    pool.signal('USR1');
    await waitFor(() => /cannot open a log.*EISDIR/.test(read(pool, 'main.log.2')));
  });

  fullTest("as root, a log's link is followed only if it is root's", needsRoot, async (t) => {
    const dir = tempDir(t);
    const at = (name) => join(dir, name);
    symlinkSync('real.log', at('main.log'));
    symlinkSync('/dev/null', at('access.log'));
    const files = ['--log-file', 'main.log', '--access-log', 'access.log'];
    const pool = await startApp(t, files, { dir, ready: false });
    await waitFor(() => read(pool, 'real.log').includes('ready'));

    renameSync(at('real.log'), at('old.log'));
    symlinkSync('elsewhere', at('real.log'));
    lchownSync(at('real.log'), 65534, 65534);
    pool.signal('USR1');
    await waitFor(() =>
      /real\.log is a symbolic link that root does not/.test(read(pool, 'old.log')),
    );
    assert.equal(existsSync(at('elsewhere')), false);
  });

  fullTest('--log-level hides the entries below it, but not what the app prints', async (t) => {
    const pool = await startApp(t, ['--log-level', 'error'], { ready: false });
    await waitFor(() => pool.request('/echo/printed'));
    await pool.request('/throw/thrown');
    await pool.stop();
    const tags = pool.log().match(/(?<=^\S+Z )\w+/gm);
    assert.deepEqual(tags.toSorted(), ['error', 'stderr', 'stdout']);
  });

  const mishaps = {
    'a full disk': [['--log-file', '/dev/full', '--access-log', '/dev/full'], () => {}],
    'a closed pipe': [['--access-log', '/dev/stderr'], (stream) => stream.destroy()],
    'a pipe that nobody reads': [['--access-log', '/dev/stderr'], (stream) => stream.pause()],
  };
  for (const [mishap, [args, spoil]] of Object.entries(mishaps)) {
    fullTest(`${mishap} stops neither requests, a respawn nor a stop`, async (t) => {
      const pool = await startApp(t, args, { ready: false });
      spoil(pool.child.stderr);
      await waitFor(() => pool.request('/'));
      for (let i = 0; i < 30; i++) assert.equal((await pool.request('/print/200000')).text, 'done');
      await assert.rejects(pool.request('/exit'));
      assert.equal((await pool.request('/')).text, 'done');
      pool.child.once('exit', () => pool.child.stderr.destroy());
      assert.deepEqual(await pool.stop(), { code: 0, signal: null });
    });
  }

  test('a log that cannot be opened is refused by name', async (t) => {
    const dir = tempDir(t);
    const args = ['--listen', join(dir, 'app.sock'), '--access-log', join(dir, 'no/log'), APP];
    const { code, stderr } = await runCli(args);
    assert.equal(code, 2);
    assert.match(stderr, /--access-log.*no\/log/);
  });
});

test('a stalled reader gets a bounded backlog, whole lines, and a count of the rest', async (t) => {
  const logFile = join(tempDir(t), 'fifo');
  execFileSync('mkfifo', [logFile]);
  const fd = openSync(logFile, constants.O_RDONLY | constants.O_NONBLOCK);
  const log = new PoolLog({ logFile, logFormat: 'json', logLevel: 'info' });
  defer(t, () => log.close());
  const write = (level) =>
    log.write({ role: 'worker', pid: 1 }, { time: 0, level, message: 'x'.repeat(10_000) });
  write('debug');
  for (let i = 0; i < 2000; i++) write('info');

  let received = '';
  const reader = new Socket({ fd, writable: false }).on('data', (chunk) => (received += chunk));
  defer(t, () => reader.destroy());
  await waitFor(() => received.endsWith('"EAGAIN"}\n'));
  const entries = jsonLines(received);
  assert.ok(received.length < 5 * 2 ** 20);
  assert.equal(entries.pop().lines + entries.length, 2000);
});
