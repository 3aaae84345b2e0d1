import assert from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync, chownSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { appDirectory, appSource } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { BIN, needs, needsRoot, runCli, startCli, startPool, tempDir } from '../support/pool.mjs';
import { defer } from '../support/cleanup.mjs';
import { runProgram, startProcess, titleOf } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';
import { copyNode, createSite } from './support.mjs';

const NOBODY = 65534;

function named(t) {
  const env = { BLADEFCGI_HOME: join(tempDir(t), 'pools') };
  return {
    home: env.BLADEFCGI_HOME,
    env,
    start: (name, ...args) =>
      startPool(t, { source: appSource(name), args: ['--name', name, ...args], env }),
    run: (...args) => runCli(args, { env }),
  };
}

describe('a pool with a name', () => {
  test('is listed, reloaded, read and stopped by it', async (t) => {
    const { start, run, env } = named(t);
    assert.equal((await run('list')).stdout, 'No pool with a --name is running.\n');
    const [shop, blog] = await Promise.all([start('shop'), start('blog', '--control=c.sock')]);
    assert.equal(titleOf(shop.pid), 'shop: overseer');
    const rows = (await run('list')).stdout.trim().split('\n');
    assert.deepEqual(
      rows.map((row) => row.split(/\s+/).slice(0, 5).join(' ')),
      [
        'POOL HEALTH STATE PID WORKERS',
        `blog ok serving ${blog.pid} 1/1`,
        `shop ok serving ${shop.pid} 1/1`,
      ],
    );
    assert.match(
      (await run('status', 'shpo')).stderr,
      /no pool is called "shpo"; did you mean "shop"/,
    );
    assert.match((await run('stop')).stderr, /stop needs a pool: give its NAME \(blog, shop\)/);
    const twin = await run('--name=shop', '--http=0', join(shop.dir, 'app.mjs'));
    assert.deepEqual([twin.code, /called shop is running already/.test(twin.stderr)], [2, true]);

    const follower = startCli(t, ['logs', 'shop'], { env });
    await follower.waitForLog(/\bready\b/);
    assert.equal((await run('reload', 'shop')).stdout, 'reloaded: generation 2 is serving\n');
    await follower.waitForLog(/reloaded generation=2/);
    assert.match(
      (await run('logs', 'shop', '--no-follow', '--lines=1')).stdout,
      /^.*reloaded.*\n$/,
    );
    assert.match((await run('top', 'shop')).stdout, /generation 2/);
    assert.equal((await run('stop', 'shop')).code, 0);
    assert.equal((await follower.exited).code, 0);

    await blog.stop('SIGKILL');
    assert.equal((await run('list', '--json')).stdout, '[]\n');
    await start('blog');
  });

  fullTest('shows its status as a table on a terminal', needs('script'), async (t) => {
    const { start, run, env } = named(t);
    const pool = await start('shop');
    writeFileSync(join(pool.dir, 'app.mjs'), 'throw new Error("no \\x1b[2Jdatabase");');
    await run('reload', 'shop');
    const onTerminal = async (flags) => {
      const command = `'${process.execPath}' '${BIN}' status shop ${flags}`;
      return (await runProgram('script', ['-qec', command, '/dev/null'], { env })).stdout;
    };
    const table = await onTerminal('');
    assert.match(table, new RegExp(`Release +${pool.dir}\r\nOverseer +pid ${pool.pid}\r\n`));
    assert.match(table, new RegExp(`Versions +Node ${process.versions.node}, bladefcgi \\d`));
    assert.match(table, /Last reload +failed .* ago: worker 0 failed to start: .*database/);
    assert.ok(!table.includes('\x1b[2J'));
    const { name, pid, release, lastReload } = JSON.parse(await onTerminal('--json'));
    assert.deepEqual(
      [name, pid, release, lastReload.outcome],
      ['shop', pool.pid, pool.dir, 'failed'],
    );
  });

  fullTest('is not put or looked for where another user could plant one', needsRoot, async (t) => {
    const { start, run, home } = named(t);
    const pool = await start('shop');
    const spoilers = [
      [() => chmodSync(home, 0o1777), () => chmodSync(home, 0o755)],
      [() => chownSync(home, NOBODY, 0), () => chownSync(home, 0, 0)],
      [() => chmodSync(join(home, '..'), 0o777), () => chmodSync(join(home, '..'), 0o755)],
    ];
    for (const [spoil, mend] of spoilers) {
      spoil();
      assert.match((await run('status', 'shop')).stderr, /no pool is called/);
      const { stderr } = await run('--name=blog', '--http=0', join(pool.dir, 'app.mjs'));
      assert.match(stderr, /needs a private directory.*other users can change it/);
      mend();
    }
  });

  fullTest("of root's obeys its --control-owner, and nobody else", needsRoot, async (t) => {
    const { start, env, home } = named(t);
    await Promise.all([start('shop', `--control-owner=${NOBODY}`), start('blog')]);
    await start('wiki', `--control-owner=:${NOBODY}`);
    const site = createSite(t);
    site.deploy('cli');
    const bin = join(site.copyOf('cli'), 'bin/bladefcgi.js');
    // This checkout and its Node may lie where only root can enter.
    const node = copyNode(join(site.top, 'node'));
    const asNobody = (...args) =>
      runProgram(node, [bin, ...args], { env, uid: NOBODY, gid: NOBODY, cwd: '/' });
    assert.equal((await asNobody('reload', 'shop')).code, 0);
    assert.equal((await asNobody('reload', 'wiki')).code, 0);
    assert.match((await asNobody('reload', 'blog')).stderr, /permission denied.*--control-owner/);
    assert.match((await asNobody('list')).stdout, /blog +not yours\n/);
    assert.equal(statSync(join(home, 'shop.sock')).mode & 0o777, 0o600);
  });
});

fullTest("another manager's words work, or name ours", async (t) => {
  const cwd = appDirectory(t);
  writeFileSync(join(cwd, 'package.json'), '{ "main": "app.mjs" }');
  writeFileSync(join(cwd, 'empty.toml'), '');
  writeFileSync(join(cwd, 'cp932.toml'), Buffer.from('app = "\x83\x5c"', 'latin1'));
  const answers = [
    ['start app.mjs -i 4', 2, /"start"; run "bladefcgi --http 3000 app\.js"/],
    ['delete shop', 2, /"delete"; run "bladefcgi stop NAME"/],
    ['launch app.mjs', 2, /there is no command or app "launch"; see bladefcgi --help/],
    ['app --http 0', 2, /there is no command or app "app"; did you mean "app\.mjs"/],
    [
      'app.mjs -- --verbose',
      2,
      /APP takes no arguments; use "bladefcgi run .*-- app\.mjs --verbose"/,
    ],
    ['-v', 2, /unknown option '-v'; give --version/],
    ['help', 0, /^Usage: bladefcgi \[OPTION/],
    ['help logs', 0, /^Usage: bladefcgi logs/],
    ['.', 2, /is a directory; give the app's file, or use "bladefcgi run"/],
    ['--port 3000 app.mjs', 2, /unknown option '--port'; --http PORT serves HTTP/],
    ['app.mjs -i 4', 2, /unknown option '-i'; give --workers N/],
    [
      'check -n max --stop-timeout 1h30m --max-age 5min --max-memory 512Mi --http 0 app.mjs',
      0,
      /^ok/,
    ],
    ['--config empty.toml', 2, /no app is given: \S+empty\.toml is empty/],
    ['--config cp932.toml', 2, /cp932\.toml:1: .*not valid UTF-8/],
  ];
  for (const [line, status, answer] of answers) {
    const { code, stdout, stderr } = await runCli(line.split(' '), { cwd });
    assert.match(stdout + stderr, answer);
    assert.equal(code, status, line);
  }
});

test('a reload of a pool of version 1.0 says that it needs a restart', async (t) => {
  const path = join(tempDir(t), 'c.sock');
  // That version answers both commands so, with no `versions` in its status.
  const server = createServer((socket) => socket.resume().end('{"result":{"generation":2}}\n'));
  await once(server.listen(path), 'listening');
  defer(t, () => server.close());
  const { code, stdout, stderr } = await runCli(['reload', '--control', path]);
  assert.deepEqual([code, stdout], [0, 'reloaded: generation 2 is serving\n']);
  assert.match(stderr, /still runs bladefcgi 1\.0.*restart/);
});

fullTest('a file wins over a newer command of its name', async (t) => {
  const cwd = tempDir(t);
  writeFileSync(join(cwd, 'list'), 'module.exports = () => [200, {}, "the app"];');
  await startCli(t, ['list', '1', 'a.sock'], { cwd }).waitForLog(/\bready\b/);
  assert.equal((await fastcgi(join(cwd, 'a.sock'))).text, 'the app');
});

describe('config systemd', () => {
  test('keeps the symlink by which it was called', async (t) => {
    const site = createSite(t);
    site.deploy('r1');
    const args = ['config', 'systemd', '--name=shop', '--http=8080', 'current/app.mjs'];
    const bin = 'current/node_modules/.bin/bladefcgi';
    const { stdout } = await runProgram('sh', ['-c', `${bin} ${args.join(' ')}`], {
      cwd: site.top,
    });
    assert.match(stdout, new RegExp(`ExecReload=\\S+ -- ${site.top}/${bin} reload shop\n`));
    assert.doesNotMatch(stdout, /releases/);
  });

  const tools = needs('systemd-analyze', 'systemd-socket-activate');
  test('prints a socket unit, whose sockets the same command then takes', tools, async (t) => {
    const cwd = appDirectory(t);
    const [socket, web] = ['a.sock', 'h.sock'].map((name) => join(cwd, name));
    const args = ['-l', socket, '--http', web, '--socket-mode=0666', '-n1', 'app.mjs'];
    for (const [unit, flags] of [
      ['shop.socket', ['--socket']],
      ['shop.service', []],
    ]) {
      writeFileSync(
        join(cwd, unit),
        (await runCli(['config', 'systemd', ...flags, ...args], { cwd })).stdout,
      );
    }
    const verified = await runProgram('systemd-analyze', ['verify', './shop.socket'], { cwd });
    assert.deepEqual([verified.code, verified.stderr], [0, '']);

    const listens = ['-l', web, '-l', socket];
    const pool = startProcess(
      t,
      'systemd-socket-activate',
      [...listens, process.execPath, BIN, ...args],
      { cwd },
    );
    await pool.waitForLog(/a\.sock as 4/);
    assert.equal((await fastcgi(socket)).status, 200);
    assert.equal((await pool.stop()).code, 0);
    assert.ok(statSync(socket).isSocket());
  });
});
