import assert from 'node:assert/strict';
import { chmodSync, chownSync, existsSync, linkSync, mkdirSync, readdirSync } from 'node:fs';
import { readFileSync, renameSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { askControl } from '../../dist/overseer/control/client.js';
import { fullTest } from '../support/extent.mjs';
import { needs, needsRoot, runCli, startPool, tempDir, waitFor } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';
import { NOBODY } from './support.mjs';

const SERVER = `
  require('node:http').createServer((request, response) => {
    if (request.url === '/exit') process.exit(3);
    response.end(JSON.stringify({ ...process.env, cwd: process.cwd() }));
  }).listen(process.env.PORT);`;
const MANIFEST = '{ "scripts": { "start": "node --no-warnings server.js" } }';
const SECRET = 'SECRET=hidden\n';

/** `app/` is the app's user's. All else is root's, and only root can enter `private/`. */
function createHost(t) {
  const dir = tempDir(t);
  const at = (name) => join(dir, name);
  for (const name of ['app', 'private/open', 'roots']) mkdirSync(at(name), { recursive: true });
  chmodSync(at('private'), 0o700);
  chownSync(at('app'), NOBODY, NOBODY);
  writeFileSync(at('secret.env'), SECRET, { mode: 0o600 });
  writeFileSync(at('private/open/plain.env'), SECRET);
  const clear = (name) => (rmSync(at(name), { force: true, recursive: true }), at(name));
  const write = (name, text) => writeFileSync(clear(name), text);
  const link = (name, target) => symlinkSync(target, clear(name));
  write('app/server.js', SERVER);
  write('app/package.json', MANIFEST);
  write('app/.env', 'OWN=1');

  async function start(args, options) {
    const flags = ['--user=nobody', '--cwd=app', '--control=control.sock', ...args];
    const pool = await startPool(t, { dir, program: [], args: flags, ...options });
    const reload = () => askControl(at('control.sock'), 'reload');
    return { ...pool, reload, ask: async () => (await pool.request('/')).json() };
  }
  return { dir, at, clear, write, link, start };
}

describe('the files that root reads', needsRoot, () => {
  test("one that the app can change is read with its rights, and root's own works", async (t) => {
    const { at, clear, write, link, start } = createHost(t);
    writeFileSync(at('root.env'), 'ROOTS=1', { mode: 0o600 });
    const files = ['--env-file=root.env', '--env-file=app/.env', '--log-file=private/open/log'];
    const pool = await start(files, { ready: false });
    const { OWN, ROOTS } = await waitFor(pool.ask);
    assert.deepEqual([OWN, ROOTS], ['1', '1']);
    const credentials = () =>
      readFileSync(`/proc/${pool.pid}/status`, 'utf8').match(/^(.id|Groups|Cap\w+):.*/gm);
    const roots = credentials();

    const denied = /cannot read the env file \S+: EACCES.*rights of --user, who can change \S+app$/;
    for (const target of ['../secret.env', '../private/open/plain.env']) {
      link('app/.env', target);
      await assert.rejects(pool.reload(), denied);
    }
    linkSync(at('secret.env'), clear('app/.env'));
    await assert.rejects(pool.reload(), denied);
    link('app/.env', '/proc/self/maps');
    await assert.rejects(pool.reload(), /it leads into \/proc/);
    assert.deepEqual(credentials(), roots);

    link('app/.env', '../secret.env');
    renameSync(at('app/server.js'), at('app/other.js'));
    write('app/package.json', MANIFEST.replace('server', 'other'));
    await assert.rejects(pool.request('/exit'));
    await waitFor(() => /so the pool reloads[^]*EACCES/.test(readFileSync(at('private/open/log'))));
  });

  fullTest(
    'so is one that its group, everyone or an ACL lets it change',
    needs('python3'),
    async (t) => {
      const { dir, at } = createHost(t);
      const check = () =>
        runCli(['check', '--user=nobody', '--cwd=app', '--env-file=roots/env', '--'], { cwd: dir });
      symlinkSync('../secret.env', at('roots/env'));
      const denied = /EACCES.*who can change \S+roots\n/;
      chmodSync(at('roots'), 0o757);
      assert.match((await check()).stderr, denied);
      chmodSync(at('roots'), 0o775);
      assert.equal((await check()).code, 0);
      chownSync(at('roots'), 0, NOBODY);
      assert.match((await check()).stderr, denied);

      chownSync(at('roots'), 0, 0);
      const entries = `(1, 7, 0), (2, 7, ${NOBODY}), (4, 5, 0), (16, 7, 0), (32, 5, 0)`;
      const list = `struct.pack('<I', 2) + b''.join(struct.pack('<HHI', *e) for e in [${entries}])`;
      const script = `import os, struct; os.setxattr('roots', 'system.posix_acl_access', ${list})`;
      assert.equal((await runProgram('python3', ['-c', script], { cwd: dir })).stderr, '');
      assert.match((await check()).stderr, denied);
    },
  );

  fullTest("no file of the app's can block or swell the overseer", async (t) => {
    const { at, clear, write, link, start } = createHost(t);
    const pool = await start(['--env-file=app/.env']);
    for (const name of ['app/package.json', 'app/.env']) {
      const text = readFileSync(at(name));
      await runProgram('mkfifo', [clear(name)]);
      await assert.rejects(pool.reload(), /it is not a regular file/);
      link(name, '/dev/zero');
      await assert.rejects(pool.reload(), /it is not a regular file/);
      write(name, '');
      truncateSync(at(name), 2 ** 30);
      await assert.rejects(pool.reload(), /it is over 1 MB/);
      write(name, text);
    }

    const startWith = (start) => write('app/package.json', JSON.stringify({ scripts: { start } }));
    startWith('A=$A$A$A$A-x npm start');
    await assert.rejects(pool.reload(), /its variables come to over 128 kB/);
    // By its text alone, this link leads to itself.
    mkdirSync(at('app/deep/er'), { recursive: true });
    link('app/turn', 'deep/er');
    write('app/deep/loop.js', SERVER);
    link('app/loop.js', 'turn/../loop.js');
    startWith('node loop.js');
    await pool.reload();
    write('app/wrapper', '#!/bin/sh\nexec node "$basedir/wrapper" "$@"');
    startWith('./wrapper');
    await assert.rejects(pool.reload(), /wrapper is not a Node program/);
    writeFileSync(at('roots/tool'), '#!/usr/bin/node --hidden', { mode: 0o700 });
    startWith(at('roots/tool'));
    await assert.rejects(pool.reload(), /cannot read \S+tool: EACCES/);
    assert.equal((await pool.stop()).code, 0);
  });

  fullTest("the app's config file cannot bring in a path of root's", async (t) => {
    const { at, write, link, start } = createHost(t);
    writeFileSync(at('root.env'), 'ROOTS=1', { mode: 0o600 });
    write('app/pool.toml', 'env-file = "../root.env"');
    const pool = await start(['--config=app/pool.toml']);
    assert.match(
      pool.log(),
      /warn .*--user can change \S+app, and so the settings that root obeys/,
    );
    for (const key of ['env-file', 'log-file', 'access-log']) {
      write('app/pool.toml', `${key} = "../secret.env"`);
      await assert.rejects(pool.reload(), /now names \S+secret.env, which --user cannot open/);
    }
    link('app/pool.toml', '../secret.env');
    await assert.rejects(pool.reload(), /cannot read the config file \S+: EACCES/);

    write('app/pool.toml', 'env-file = ["../root.env", ".env"]\naccess-log = "access.log"');
    await pool.reload();
    const { OWN, ROOTS } = await pool.ask();
    assert.deepEqual([OWN, ROOTS, existsSync(at('app/access.log'))], ['1', '1', true]);
  });

  fullTest(
    "--notify hears no line of root's config file, and none of systemd's variables",
    async (t) => {
      const { at, start } = createHost(t);
      const notify = 'notify = "(env; cat) > app/new && mv app/new app/heard"';
      writeFileSync(at('pool.toml'), notify, { mode: 0o600 });
      const pool = await start(['--config=pool.toml'], { env: { WATCHDOG_PID: '1' } });
      writeFileSync(at('pool.toml'), 'name = hidden');
      await assert.rejects(pool.reload(), /pool\.toml:1: /);
      const heard = await waitFor(() => readFileSync(at('app/heard'), 'utf8'));
      assert.match(heard, /reload-failed.*pool\.toml:1: /);
      assert.doesNotMatch(heard, /name = hidden|WATCHDOG_PID/);
    },
  );

  fullTest('no child starts in a directory that its user cannot reach', async (t) => {
    const { at, link, start } = createHost(t);
    mkdirSync(at('app/work'));
    const pool = await start(['--cwd=app/work'], { program: [at('app/server.js')] });
    assert.equal((await pool.ask()).cwd, at('app/work'));
    link('app/work', '../private/open');
    await assert.rejects(pool.reload(), /cannot find --cwd \S+: EACCES/);
    await assert.rejects(pool.request('/exit'));
    await pool.waitForLog(/worker 0 could not be started: EACCES/);
    await pool.stop('SIGINT');
  });
});

describe('the files that root writes', needsRoot, () => {
  test("a link of the app's does not lead a log, a socket or a pid file to root's", async (t) => {
    const { at, clear, link, start } = createHost(t);
    for (const name of ['app/var', 'app/real']) mkdirSync(at(name));
    chownSync(at('app/real'), NOBODY, NOBODY);
    const files = ['--access-log=app/var/log', '--pid-file=app/var/pid', '--stats=app/var/sock'];
    const pool = await start([...files, '--socket-owner=nobody']);
    assert.equal(statSync(at('app/var/sock')).uid, NOBODY);
    assert.ok(pool.log().includes(`stats=${at('app/var/sock')}`));
    const reopen = (cause) => (pool.signal('USR1'), pool.waitForLog(cause));

    link('app/var/log', at('secret.env'));
    await reopen(/cannot open a log.*is a symbolic link, in a directory that --user can change/);
    linkSync(at('secret.env'), clear('app/var/log'));
    await reopen(/cannot open a log.*is a hard link, in a directory that --user can change/);
    link('app/var', '../roots');
    await reopen(/cannot open a log.*a link under \S+app, which --user can change, leads to/);
    await pool.waitForLog(/a socket file is gone.*a link under \S+app, which --user can change/);
    const rival = ['--user=nobody', '--pid-file=app/var/pid', '--http=0', 'app/server.js'];
    const { stderr } = await runCli(rival, { cwd: pool.dir });
    assert.match(stderr, /cannot use the pid file \S+: a link under/);
    assert.deepEqual(readdirSync(at('roots')), []);

    link('app/var', 'real');
    pool.signal('USR1');
    await pool.waitUntil(() => readdirSync(at('app/real')).length === 2);
    await pool.stop();
    assert.deepEqual(readdirSync(at('app/real')), ['log']);
    assert.equal(readFileSync(at('secret.env'), 'utf8'), SECRET);
  });
});
