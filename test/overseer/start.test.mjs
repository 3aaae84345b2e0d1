import assert from 'node:assert/strict';
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
} from 'node:fs';
import Module from 'node:module';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { BIN, needs, runCli, startCli, waitFor } from '../support/pool.mjs';
import { isAlive, runProgram, startProcess, titleOf } from '../support/processes.mjs';
import { fastcgi, http } from '../support/requests.mjs';
import { appDirectory, appSource, countOf, startApp } from './support.mjs';

describe('starting', { concurrency: 2 }, () => {
  test("BladePSGI's four arguments, titles, and nothing left after the stop", async (t) => {
    const cwd = appDirectory(t);
    const pool = startCli(t, ['app.mjs', '2', 'app.sock', 'stats.sock'], { cwd });
    await pool.waitForLog(/ready/);
    assert.equal((await fastcgi(join(cwd, 'app.sock'))).json().version, 'v1');
    assert.equal(statSync(join(cwd, 'app.sock')).mode & 0o777, 0o660);

    const children = readFileSync(`/proc/${pool.pid}/task/${pool.pid}/children`, 'utf8');
    assert.deepEqual([pool.pid, ...children.trim().split(' ')].map(titleOf).toSorted(), [
      'Blade: monitoring',
      'Blade: overseer',
      'Blade: worker 0',
      'Blade: worker 1',
    ]);
    assert.deepEqual(await pool.stop('SIGTERM'), { code: 0, signal: null });
    assert.deepEqual(readdirSync(cwd), ['app.mjs']);
  });

  test('bad usage exits 2 with one line, and leaves no file', async (t) => {
    const cwd = appDirectory(t);
    const cases = [
      [[], /no app is given/],
      [['--worker', '2', 'app.mjs'], /unknown option '--worker'/],
      [['app.mjs', 'many'], /WORKERS: "many" is not a whole number/],
      [['app.mjs'], /nothing to listen on/],
      [['absent.mjs', '1', 'a.sock'], /absent\.mjs: no such file/],
      [['-p', 'a.pid', 'app.mjs', '1', 'a.sock', 'app.mjs'], /app\.mjs: .* is not a socket/],
      [['app.mjs', '1', 'x'.repeat(108)], /xxx: the path is too long/],
      [['app.mjs', '1', 'absent/a.sock'], /there is no directory .*absent/],
      [['-l', 'fd:1', 'app.mjs'], /fd:1: it is not a listening socket/],
      [['--user', 'no-such-user', 'app.mjs', '1', 'a.sock'], /there is no user "no-such-user"/],
      [['relaod'], /did you mean "reload"/],
      [['reload'], /give its NAME.*--control/],
    ];
    for (const [args, pattern] of cases) {
      const { code, stderr } = await runCli(args, { cwd });
      assert.match(stderr, pattern);
      assert.doesNotMatch(stderr, /\n +at /);
      assert.equal(code, 2, stderr);
    }
    assert.deepEqual(readdirSync(cwd), ['app.mjs']);
  });

  test('--help and --version', async () => {
    assert.match((await runCli(['--help'])).stdout, /--workers <N> +worker processes/);
    const { code, stdout } = await runCli(['--version']);
    assert.match(stdout, /^\d+\.\d+\.\d+\n$/);
    assert.equal(code, 0);
  });

  test('an old Node gets a plain message', async () => {
    const script = `Object.defineProperty(process.versions, 'node', { value: '18.20.0' });
      require(${JSON.stringify(BIN)})`;
    const { code, stderr } = await runProgram(process.execPath, ['-e', script]);
    assert.match(stderr, /^bladefcgi: needs Node\.js 20 or later.*\n$/);
    assert.equal(code, 1);
  });

  const brokenApps = {
    throws: [`throw new Error('no database')`, /Error: no database\n.*app\.mjs:1/],
    exits: ['process.exit(0)', /exited with status 0 while starting/],
    'has no export': ['export default 42', /failed to start/],
    hangs: ['for (;;);', /did not start within --boot-timeout/, '--boot-timeout=300ms'],
  };
  for (const [name, [source, pattern, ...args]] of Object.entries(brokenApps)) {
    test(`an app that ${name} is reported once, with status 1`, async (t) => {
      const cwd = appDirectory(t, source);
      const { code, stderr } = await runCli([...args, 'app.mjs', '2', 'a.sock'], { cwd });
      assert.equal(countOf(stderr, pattern), 1, stderr);
      assert.equal(code, 1);
      assert.deepEqual(readdirSync(cwd), ['app.mjs']);
    });
  }

  test('a live socket is refused; no child outlives a killed overseer; a stale socket is replaced', async (t) => {
    const first = await startApp(t);
    const { code, stderr } = await runCli(['app.mjs', '1', first.socket], { cwd: first.dir });
    assert.match(stderr, /app\.sock: it is in use/);
    assert.equal(code, 2);

    // A blocked worker cannot notice for itself.
    const { pid } = await first.ask();
    const spinning = assert.rejects(first.request('/spin'));
    await first.waitUntil(async () => (await first.status()).workers[0].inFlight === 1);
    await first.stop('SIGKILL');
    await waitFor(() => !isAlive(pid));
    await spinning;

    assert.ok(existsSync(first.socket));
    const second = await startApp(t, { dir: first.dir });
    assert.equal((await second.ask()).version, 'v1');
  });

  test('--http alone serves, at the port that the log names', async (t) => {
    const cwd = appDirectory(t);
    const env = { TMPDIR: cwd, NODE_DISABLE_COMPILE_CACHE: '1' };
    const pool = startCli(t, ['--http', '0', '-n1', 'app.mjs'], { cwd, env });
    const [, port] = await pool.waitForLog(/ready.*http:\/\/127\.0\.0\.1:(\d+)/);
    assert.equal((await http({ host: '127.0.0.1', port })).json().version, 'v1');
    await pool.stop('SIGTERM');
    assert.deepEqual(readdirSync(cwd), ['app.mjs']);
  });

  test('FCGI_SOCKET_PATH and FCGI_SOCKET_PERM', async (t) => {
    const cwd = appDirectory(t);
    const env = { FCGI_SOCKET_PATH: 'env.sock', FCGI_SOCKET_PERM: '0666' };
    await startCli(t, ['app.mjs', '1'], { cwd, env }).waitForLog(/ready/);
    assert.equal(statSync(join(cwd, 'env.sock')).mode & 0o777, 0o666);
  });

  test('a socket on fd 0', needs('spawn-fcgi'), async (t) => {
    const cwd = appDirectory(t);
    const args = ['-n', '-s', 'zero.sock', '--', process.execPath, BIN, 'app.mjs', '2'];
    const pool = startProcess(t, 'spawn-fcgi', args, { cwd });
    await pool.waitForLog(/ready/);
    assert.equal((await fastcgi(join(cwd, 'zero.sock'))).status, 200);
    assert.equal((await pool.stop()).code, 0);
    assert.ok(existsSync(join(cwd, 'zero.sock')), 'the file is not ours to remove');
  });

  test('deleted socket files are made again', async (t) => {
    const pool = await startApp(t, { args: ['--pm', 'dynamic'] });
    rmSync(pool.socket);
    rmSync(pool.control);
    await pool.waitUntil(async () => (await pool.ask()).version === 'v1');
    await pool.waitForWorkers(1);
    assert.equal(countOf(pool.log(), 'has been made again'), 2);
  });

  test('an app sees no IPC channel, can open /dev/stdout, and passes on no descriptor', async (t) => {
    const prelude = `
      import { execSync } from 'node:child_process';
      import { appendFileSync } from 'node:fs';
      const fds = execSync('ls /proc/self/fd', { encoding: 'utf8' }).trim().split('\\n');
      appendFileSync('/dev/stdout', [typeof process.send, typeof gc, fds].join(' ') + '\\n');`;
    const args = ['--node-arg=--expose-gc'];
    const pool = await startApp(t, { source: appSource('v1', prelude), args });
    // Whatever started the tests may itself have left a descriptor open.
    const usual = (await runProgram('ls', ['/proc/self/fd'])).stdout.trim().split('\n');
    assert.equal((await pool.waitForLog(/undefined function (.*)\n/))[1], usual.join());
  });

  test('a port that other hosts can reach draws a warning, unless --allow-from guards it', async (t) => {
    const warned = async (...args) => {
      const pool = await startApp(t, { args });
      await pool.stop();
      return pool.log().includes('set --allow-from');
    };
    assert.equal(await warned('-l', '0.0.0.0:0'), true);
    assert.equal(await warned('-l', '0.0.0.0:0', '--allow-from', '127.0.0.1'), false);
    assert.equal(await warned('-l', '0'), false);
  });

  test('--http on such a port draws one even with --allow-from', async (t) => {
    const warned = async (address) => {
      const pool = await startApp(t, { args: ['--http', address, '--allow-from', '127.0.0.1'] });
      await pool.stop();
      return pool.log().includes('--allow-from does not guard --http');
    };
    assert.deepEqual([await warned('0.0.0.0:0'), await warned('0')], [true, false]);
  });

  test('where Node has a compile cache, it is used only if it is private', async (t) => {
    const cached = async (mode) => {
      const cwd = appDirectory(t);
      const cache = join(cwd, `bladefcgi-compile-cache-${process.getuid()}`);
      mkdirSync(cache);
      chmodSync(cache, mode);
      const env = {
        TMPDIR: cwd,
        NODE_COMPILE_CACHE: undefined,
        NODE_DISABLE_COMPILE_CACHE: undefined,
      };
      assert.equal((await runCli(['check', 'app.mjs'], { cwd, env })).code, 0);
      return readdirSync(cache).length > 0;
    };
    assert.equal(await cached(0o700), 'enableCompileCache' in Module);
    assert.equal(await cached(0o777), false);
  });

  test('check loads the app beside a running pool, and touches nothing', async (t) => {
    const pool = await startApp(t);
    const check = () =>
      runCli(['check', '--log-file=a.log', 'app.mjs', '1', 'app.sock'], { cwd: pool.dir });
    assert.equal((await check()).code, 0);
    pool.write('app.mjs', 'export default {{');
    const { code, stderr } = await check();
    assert.match(stderr, /SyntaxError/);
    assert.equal(code, 1);
    assert.deepEqual(readdirSync(pool.dir), ['app.mjs', 'app.sock', 'control.sock']);
    assert.equal((await pool.ask()).version, 'v1');
  });
});
