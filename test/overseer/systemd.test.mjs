import assert from 'node:assert/strict';
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { BIN, defer, needs, needsRoot, runCli, tempDir, waitFor } from '../support/pool.mjs';
import { runProgram, startProcess } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';
import { appDirectory, appSource, countOf, GATE, startApp } from './support.mjs';

/** Stands in for systemd's NOTIFY_SOCKET, and prints what it is sent. */
async function startReceiver(t, path) {
  const script = [
    'import socket, sys',
    's = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)',
    's.bind(sys.argv[1])',
    'while True: print(s.recv(999).decode(), flush=True)',
  ];
  const receiver = startProcess(t, 'python3', ['-c', script.join('\n'), path]);
  await waitFor(() => existsSync(path));
  return receiver;
}

const unitFor = async (...args) => (await runCli(['config', 'systemd', ...args, 'app.js'])).stdout;

describe('under systemd', { concurrency: 2 }, () => {
  test(
    'systemd: socket activation, readiness and the watchdog',
    needs('systemd-socket-activate', 'python3'),
    async (t) => {
      const cwd = appDirectory(t, appSource('v1', `console.log('env', process.env.LISTEN_FDS);`));
      const [socket, stats, notify] = ['a.sock', 's.sock', 'n.sock'].map((name) => join(cwd, name));
      const systemd = await startReceiver(t, notify);
      const pool = startProcess(t, 'systemd-socket-activate', [
        ...[
          '-l',
          socket,
          '-l',
          stats,
          '-E',
          `NOTIFY_SOCKET=${notify}`,
          '-E',
          'WATCHDOG_USEC=150000',
        ],
        ...[process.execPath, BIN, '--stats=fd:4', join(cwd, 'app.mjs'), '1'],
      ]);
      await pool.waitForLog(/s\.sock as 4/);

      assert.equal((await fastcgi(socket)).status, 200);
      assert.match(await text(connect(stats)), /^\d+\n/);
      await pool.waitForLog(/env undefined/);
      await systemd.waitForLog(/READY=1/);
      await systemd.waitForLog(/WATCHDOG=1/);
      pool.signal('HUP');
      await systemd.waitForLog(/RELOADING=1\nMONOTONIC_USEC=\d+[^]*READY=1/);
      assert.equal((await pool.stop()).code, 0);
      await systemd.waitForLog(/STOPPING=1\nEXTEND_TIMEOUT_USEC=/);
    },
  );

  test(
    'config systemd passes systemd-analyze, with odd names kept as text',
    needs('systemd-analyze'),
    async (t) => {
      const cwd = join(tempDir(t), '100% "odd" $HOME');
      mkdirSync(cwd);
      for (const more of [[], ['--control=/run/shop/c.sock', '--user=nobody', '-d']]) {
        const args = ['config', 'systemd', ...more, 'my $app%n.js', '2', '/run/shop/a.sock'];
        const { stdout } = await runCli(args, { cwd, env: { BLADEFCGI_MAX_AGE: '1h' } });
        assert.match(stdout, /^ExecStart=.* --workers=2 --max-age=1h .*-- "my \$\$app%%n\.js"$/m);
        assert.match(stdout, /^RuntimeDirectory=shop$/m);
        assert.doesNotMatch(stdout, /--daemon/);
        const unit = join(cwd, '../shop.service');
        writeFileSync(unit, stdout);
        const { code, stderr } = await runProgram('systemd-analyze', ['verify', unit]);
        assert.deepEqual([code, stderr], [0, '']);
      }
    },
  );

  test('config systemd names the command through a `current` symlink', async (t) => {
    const current = join(tempDir(t), 'current');
    symlinkSync(join(BIN, '../..'), current);
    const options = { cwd: current, env: { PWD: current } };
    const { stdout } = await runCli(['config', 'systemd', 'app.js'], options);
    assert.ok(stdout.includes(` ${current}/bin/bladefcgi.js `), stdout);
    assert.ok(stdout.includes(`\nWorkingDirectory=${current}\n`), stdout);
  });

  test(
    'each HUP gets RELOADING and READY, if it fails at once or has to wait',
    needs('python3'),
    async (t) => {
      const dir = tempDir(t);
      writeFileSync(join(dir, 'pool.toml'), '');
      const systemd = await startReceiver(t, join(dir, 'n.sock'));
      const env = { NOTIFY_SOCKET: join(dir, 'n.sock') };
      const pool = await startApp(t, { dir, env, args: ['--config', 'pool.toml'] });

      pool.write('pool.toml', 'nonsense');
      pool.signal('HUP');
      await systemd.waitForLog(/RELOADING=1[^]*READY=1/);

      pool.write('pool.toml', '');
      pool.deploy('v2', GATE);
      pool.signal('HUP');
      await pool.waitForLog(/at the gate/);
      pool.signal('HUP');
      await waitFor(() => countOf(systemd.log(), 'RELOADING=1') === 3);
      pool.write('go');
      await systemd.waitForLog(/(RELOADING=1[^]*){3}READY=1/);
      assert.equal((await pool.status()).generation, 4);
    },
  );

  test("the unit's sandbox leaves the pool its own files", async (t) => {
    const cwd = tempDir(t);
    mkdirSync(join(cwd, 'releases/1'), { recursive: true });
    symlinkSync('releases/1', join(cwd, 'current'));
    const args = ['--cwd=current', '--log-file=/usr/local/log/a.log', '--listen=/tmp/a.sock'];
    const { stdout } = await runCli(['config', 'systemd', ...args, 'app.js'], { cwd });
    assert.doesNotMatch(stdout, /^PrivateTmp/m);
    assert.match(stdout, /^ReadWritePaths=-\/usr\/local\/log$/m);
    assert.ok(stdout.includes(`\n#ReadWritePaths=-${cwd}/releases -/tmp `), stdout);
  });

  test("a unit that is not root's may not keep its files in /run/bladefcgi", async () => {
    const asUser = `import os from 'node:os'; os.userInfo = () => ({ uid: 1000, username: 'a' });`;
    const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(asUser)}` };
    const print = (socket) => runCli(['config', 'systemd', '-l', socket, 'app.js'], { env });
    assert.match((await print('/run/bladefcgi/a.sock')).stderr, /\/run\/bladefcgi is root's/);
    assert.match((await print('/run/shop/a.sock')).stdout, /^User=a$/m);
  });

  test('the unit comes up by itself, though its address is late', async (t) => {
    const unit = await unitFor('--listen', '192.0.2.1:9000');
    for (const line of [
      'Wants=network-online.target',
      'After=network-online.target',
      'RestartSec=2',
      'StartLimitIntervalSec=0',
    ]) {
      assert.ok(unit.split('\n').includes(line), line);
    }
    assert.doesNotMatch(await unitFor('--listen', '9000'), /network-online/);

    // It only tries to bind that address, which is kept for documentation.
    const { code, stderr } = await runCli(['--listen', '192.0.2.1:9000', 'app.mjs'], {
      cwd: appDirectory(t),
    });
    assert.match(stderr, /cannot listen on 192\.0\.2\.1:9000/);
    assert.equal(code, 1);
  });

  test("the unit claims no other service's directory", needsRoot, async (t) => {
    const shared = mkdtempSync('/run/blade-');
    defer(t, () => rmSync(shared, { recursive: true }));
    writeFileSync(join(shared, 'own.sock'), '');
    assert.match(await unitFor('--listen', join(shared, 'own.sock')), /^RuntimeDirectory=blade-/m);
    for (const directory of ['/run/php', shared]) {
      const unit = await unitFor('--listen', join(directory, 'x.sock'));
      assert.doesNotMatch(unit, /^RuntimeDirectory/m);
      assert.ok(unit.includes(`ExecStartPre=+/bin/mkdir -p ${directory}\n`), unit);
    }
  });
});
