import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { serve } from '../../dist/index.js';
import { BIN, defer, needs, needsRoot, runCli, tempDir, waitFor } from '../support/pool.mjs';
import { childrenOf, isAlive, runProgram, startProcess } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';
import { appDirectory, appSource, readIfThere, startApp } from './support.mjs';

describe('as a service', { concurrency: 2 }, () => {
  test('a stale pid file is taken over, a second pool is refused, and a stop removes it', async (t) => {
    const dir = tempDir(t);
    const pidFile = join(dir, 'a.pid');
    writeFileSync(pidFile, `${process.pid}\n`);
    const pool = await startApp(t, { dir, args: ['-p', 'a.pid'] });
    const second = (name) => runCli(['-p', name, 'app.mjs', '1', 'other.sock'], { cwd: dir });

    const { code, stderr } = await second('a.pid');
    assert.match(stderr, new RegExp(`another pool is running, with pid ${pool.pid}`));
    assert.equal(code, 2);
    assert.equal(readIfThere(pidFile), `${pool.pid}\n`);
    assert.match((await second('app.mjs')).stderr, /holds something other than a pid/);
    symlinkSync('elsewhere', join(dir, 'link.pid'));
    assert.equal((await second('link.pid')).code, 2);
    assert.equal(existsSync(join(dir, 'elsewhere')), false);
    await pool.stop();
    assert.equal(existsSync(pidFile), false);
  });

  test('--daemon returns once it serves, or with the error', async (t) => {
    const cwd = appDirectory(t, `throw new Error('no database')`);
    const config = `app = "app.mjs"\nlisten = "a.sock"\ncontrol = "c.sock"\nworkers = 1\npid-file = "a.pid"`;
    writeFileSync(join(cwd, 'pool.toml'), config);
    const run = (...args) => runCli([...args, '--config', 'pool.toml'], { cwd });
    defer(t, () => run('stop'));

    const failed = await run('-d');
    assert.match(failed.stderr, /Error: no database/);
    assert.equal(failed.code, 1);

    writeFileSync(join(cwd, 'app.mjs'), appSource());
    assert.equal((await run('-d', '--log-file=a.log')).code, 0);
    assert.equal((await fastcgi(join(cwd, 'a.sock'))).status, 200);
    const pid = Number(readIfThere(join(cwd, 'a.pid')));
    assert.equal((await run('-d')).code, 2);
    assert.equal(JSON.parse((await run('status')).stdout).totals.requests, 1);

    assert.equal((await run('stop')).code, 0);
    assert.match(readIfThere(join(cwd, 'a.log')), /ready[^]*stopped/);
    assert.match((await run('status')).stderr, /is the pool running/);
    await waitFor(() => !isAlive(pid));
  });

  test(
    '--user applies before any code of the app, and drops other groups',
    needsRoot,
    async (t) => {
      const dir = tempDir(t);
      const preload = `console.log('ids', process.getuid(), process.getgid(), process.getgroups().join());`;
      writeFileSync(join(dir, 'preload.cjs'), preload);
      const args = ['--user=nobody', '--group=4242', '--socket-owner=4243:4244', '--stats=s.sock'];
      const pool = await startApp(t, {
        dir,
        args: [...args, '--node-arg=--require=./preload.cjs'],
      });
      await pool.waitForLog(/ids 65534 4242 4242\n/);
      for (const { pid } of pool.children()) {
        assert.match(readFileSync(`/proc/${pid}/status`, 'utf8'), /^Uid:(\t65534){4}$/m);
      }
      const { uid, gid } = statSync(pool.socket);
      assert.deepEqual([uid, gid], [4243, 4244]);
      assert.equal((await pool.ask()).version, 'v1');
    },
  );

  test('the control socket is private, and outlives bad clients', async (t) => {
    const pool = await startApp(t);
    assert.equal(statSync(pool.control).mode & 0o777, 0o600);
    assert.match(await text(connect(pool.control).end('constructor\n')), /unknown command/);
    const flood = connect(pool.control).on('error', () => {});
    flood.resume().write('x'.repeat(1000));
    await once(flood, 'close');
    assert.equal((await pool.status()).state, 'serving');
  });

  test('as PID 1 it reaps orphans and obeys TERM', needs('unshare'), async (t) => {
    const isolated = ['--user', '--map-root-user', '--pid', '--fork', '--kill-child'];
    if ((await runProgram('unshare', [...isolated, 'true'])).code !== 0) {
      return t.skip('no pid namespaces here');
    }
    const orphan = `(await import('node:child_process')).execSync('sleep 600 >/dev/null 2>&1 &');`;
    const cwd = appDirectory(t, appSource('v1', orphan));
    const args = [...isolated, process.execPath, BIN, 'app.mjs', '1', 'a.sock'];
    const container = startProcess(t, 'unshare', args, { cwd, stopSignal: 'SIGKILL' });
    await container.waitForLog(/ready/);
    const [init] = childrenOf(container.pid);
    const { pid } = await waitFor(() =>
      childrenOf(init.pid).find(({ title }) => title === 'sleep 600'),
    );
    process.kill(pid, 'SIGKILL');
    await waitFor(() => !existsSync(`/proc/${pid}`));
    process.kill(init.pid, 'SIGTERM');
    assert.equal((await container.exited).code, 0);
  });

  test('serve() runs a pool from code, and lets the process end', async (t) => {
    const cwd = appDirectory(t);
    const script = `
      import { writeFileSync } from 'node:fs';
      import { text } from 'node:stream/consumers';
      import { serve } from '${new URL('../../dist/index.js', import.meta.url)}';
      import { Client } from '${new URL('../../dist/client/index.js', import.meta.url)}';
      const pool = await serve({ app: 'app.mjs', listen: 0, workers: 1, control: 'c.sock', stopTimeout: '5s' });
      const ask = async () => text((await new Client(pool.addresses.listen[0]).request('/')).body);
      const first = JSON.parse(await ask()).version;
      writeFileSync('app.mjs', 'export default () => [200, {}, "v2"]');
      await pool.reload();
      console.log(first, await ask(), pool.status().generation, await pool.stop());`;
    const args = ['--input-type=module', '-e', script];
    const { code, stdout, stderr } = await runProgram(process.execPath, args, { cwd });
    assert.deepEqual([code, stdout], [0, 'v1 v2 2 0\n'], stderr);
  });

  test('serve() rejects with bad options or the error of the app', async (t) => {
    const dir = appDirectory(t, `throw new Error('no database')`);
    const [app, listen, logFile] = ['app.mjs', 'a.sock', 'a.log'].map((name) => join(dir, name));
    await assert.rejects(serve({ app, wokers: 1 }), /did you mean "workers"/);
    await assert.rejects(
      serve({ app, listen, logFile, workers: 1, signals: false }),
      /no database/,
    );
    assert.equal(existsSync(listen), false);
  });
});
