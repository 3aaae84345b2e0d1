import assert from 'node:assert/strict';
import { chownSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { fullTest, isFullRun, narrowed } from '../support/extent.mjs';
import { needs, needsRoot, runCli, startCli, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { auditLedger, startLoad } from '../support/post-load.mjs';
import { childrenOf, descriptorsOf, isAlive, startProcess } from '../support/processes.mjs';
import { titleOf } from '../support/processes.mjs';
import { fastcgi, http } from '../support/requests.mjs';
import { openWire } from '../support/wire.mjs';
import { ADDON, assertNothingLost, copyNode, createSite, startSite, usersOf } from './support.mjs';

async function started(t, options) {
  const site = createSite(t);
  site.deploy('old');
  return [site, await startSite(t, site, options)];
}

const isWhole = (pool, count) => async () => {
  const { workers, auxiliaries } = await pool.status();
  const all = [...workers, ...auxiliaries];
  return all.length === count && all.every(({ state }) => state === 'serving');
};

const UPGRADES = isFullRun ? 20 : 2;

describe('a reload that finds another bladefcgi', () => {
  test(`${UPGRADES} times, up and down, it loses no POST and leaves the old release`, async (t) => {
    const [web, metrics] = [await reserveAddress(t), await reserveAddress(t)];
    const args = ['-n', '2', '--http', web.address, '--metrics', metrics.address];
    const site = createSite(t);
    site.deploy('r0');
    const pool = await startSite(t, site, { args: [...args, '--pid-file', `${site.top}/pid`] });
    const load = startLoad(t, web, { connections: 8 });
    const descriptors = [];
    for (let round = 1; round <= UPGRADES; round++) {
      const version = round % 2 === 1 ? '7.1.0' : '7.0.0';
      site.deploy(`r${round}`, { version });
      assert.deepEqual(await pool.reload(), { generation: round + 1 });
      site.remove(`r${round - 1}`);
      const { pid, versions, release, reloads } = await pool.status();
      assert.deepEqual(
        [pid, versions, release, reloads],
        [
          pool.pid,
          { node: process.versions.node, bladefcgi: version },
          site.release(`r${round}`),
          round,
        ],
      );
      await waitFor(() => load.tally.instances.has(`r${round}`));
      if (round !== 1 && round !== UPGRADES) continue;
      await pool.waitUntil(() => usersOf(site.release(`r${round - 1}`), pool.pid).length === 0);
      await pool.waitUntil(isWhole(pool, 3));
      descriptors.push(descriptorsOf(pool.pid).length);
    }
    await assertNothingLost(site, pool, await load.stop(), auditLedger);
    t.diagnostic(`${load.tally.sent} POSTs; the slowest took ${Math.round(load.tally.worstMs)} ms`);

    await pool.waitUntil(() => descriptorsOf(pool.pid).length <= descriptors[0]);
    assert.equal((await http(metrics, '/status')).json().lastReload.generation, UPGRADES + 1);
    assert.equal((await pool.request('/file')).status, 200);
    assert.equal((await pool.ask()).preload, undefined);
    assert.equal(titleOf(pool.pid), 'Blade: overseer');
    const rival = await runCli(['-p', 'pid', 'current/app.mjs', '1', 'b.sock'], { cwd: site.top });
    assert.match(rival.stderr, new RegExp(`another pool is running, with pid ${pool.pid}`));
    assert.equal((await pool.stop()).code, 0);
    assert.doesNotMatch(pool.log(), / (warn|error) /);
  });

  test('a request, a permit, half a line and a follower of the log all last', async (t) => {
    const site = createSite(t);
    site.deploy('old');
    const logFile = join(site.top, 'pool.log');
    const pool = await startSite(t, site, { args: ['--access-log', logFile] });
    const follower = startCli(t, ['logs', '--control', pool.control]);
    await follower.waitForLog(/\bready\b/);
    const held = pool.request('/hold');
    await pool.waitUntil(async () => (await pool.status()).semaphores[0].available === 0);

    site.deploy('new', { version: '8.0.0' });
    await pool.reload();
    site.remove('old');
    assert.equal((await pool.status()).semaphores[0].available, 0);
    writeFileSync(join(site.top, 'release'), '');
    assert.equal((await held).status, 200);
    await follower.waitForLog(/reloaded[^]*worker 0\[\d+\]: holding, € and done\n/);
    await pool.waitUntil(async () => (await pool.status()).semaphores[0].available === 1);
    await pool.waitUntil(() => readFileSync(logFile, 'utf8').includes('GET /hold'));
    await pool.stop();
    assert.equal((await follower.exited).code, 0);
    assert.match(follower.log(), /stopped/);
  });

  fullTest('it is marked once in the history, though it replaces the monitor', async (t) => {
    const metrics = await reserveAddress(t);
    const [site, pool] = await started(t, { args: ['--metrics', metrics.address] });
    const marksAfter = async (time) => {
      const history = await waitFor(async () => {
        const intervals = (await http(metrics, '/history')).json();
        return intervals.at(-1)?.time > time && intervals;
      });
      return ['reloads', 'crashes'].map((key) => history.reduce((sum, one) => sum + one[key], 0));
    };
    for (const count of [1, 2]) {
      await pool.crash();
      site.deploy(`r${count}`);
      await pool.reload();
      assert.deepEqual(await marksAfter(Date.now()), [count, count]);
    }
  });

  fullTest("the app's other port and the sticky inboxes stay", async (t) => {
    const other = await reserveAddress(t);
    const prelude = (label) => `(await import('node:net'))
      .createServer((socket) => socket.end('HTTP/1.0 200 OK\\r\\n\\r\\n${label}').resume())
      .listen(${other.port}, '${other.host}');`;
    const site = createSite(t);
    site.deploy('old', { prelude: prelude('old') });
    const pool = await startSite(t, site, { args: ['-n', '2', '--sticky', 'ip'] });
    site.deploy('new', { prelude: prelude('new') });
    await pool.reload();
    await pool.waitUntil(isWhole(pool, 3));
    assert.equal((await http(other, '/')).text, 'new');
    const pids = new Set();
    for (let i = 0; i < 40; i++) pids.add((await pool.ask()).pid);
    assert.equal(pids.size, 1);
  });

  fullTest('a pool with no worker keeps its idle connections', async (t) => {
    const [site, pool] = await started(t, { args: ['--pm=ondemand', '--idle-timeout=100ms'] });
    const kept = await openWire(t, pool.socket);
    assert.match((await kept.ask('/')).text, /"old"/);
    await pool.waitUntil(isWhole(pool, 1));
    site.deploy('new');
    await pool.reload();
    assert.match((await kept.ask('/')).text, /"new"/);
  });

  fullTest('no signal is lost on the way, and none kills the overseer', async (t) => {
    const [site, pool] = await started(t);
    site.deploy('new');
    let isDone = false;
    const reloaded = pool.reload().finally(() => (isDone = true));
    for (let sent = 0; !isDone; sent++) {
      pool.signal(['HUP', 'USR2', 'TTOU'][sent % 3]);
      await nextTurn();
    }
    await reloaded;
    assert.equal((await pool.ask()).label, 'new');

    await pool.waitUntil(async () => (await pool.status()).state === 'serving');
    const held = pool.request('/hold');
    await pool.waitUntil(async () => (await pool.status()).semaphores[0].available === 0);
    site.deploy('newer');
    pool.signal('HUP');
    // Until the new overseer has read its record, its title is followed by its arguments.
    const deadline = Date.now() + 20_000;
    while (!titleOf(pool.pid).includes('--succeed')) assert.ok(Date.now() < deadline);
    pool.signal('TERM');
    await pool.waitForLog(/stopping mode=graceful/);
    writeFileSync(join(site.top, 'release'), '');
    assert.equal((await held).status, 200);
    assert.deepEqual(await pool.exited, { code: 0, signal: null });
  });

  fullTest('it works as PID 1', needs('unshare'), async (t) => {
    const before = ['unshare', '--user', '--map-root-user', '--pid', '--fork', '--kill-child'];
    const [site, pool] = await started(t, { before, stopSignal: 'SIGKILL' });
    site.deploy('new', { version: '8.0.0' });
    await pool.reload();
    await pool.waitUntil(isWhole(pool, 2));
    const { pid, versions } = await pool.status();
    assert.deepEqual([pid, versions.bladefcgi], [1, '8.0.0']);
    process.kill(childrenOf(pool.pid)[0].pid, 'SIGTERM');
    assert.equal((await pool.exited).code, 0);
  });

  fullTest("started by one release's real path, it follows the app's copy", async (t) => {
    const site = createSite(t);
    site.deploy('old');
    const bin = join(site.copyOf('old'), 'bin/bladefcgi.js');
    const pool = await startSite(t, site, { bin, cwd: site.top, app: 'current/app.mjs' });
    site.deploy('new', { version: '8.0.0' });
    await pool.reload();
    assert.equal((await pool.status()).versions.bladefcgi, '8.0.0');
  });

  fullTest('an upgrade in place is found too', async (t) => {
    const [site, pool] = await started(t);
    rmSync(site.copyOf('old'), { recursive: true });
    site.deploy('old', { version: '8.0.0' });
    // Every file in an npm tarball has the same date, and a copy over a file keeps its inode.
    const manifest = join(site.copyOf('old'), 'package.json');
    for (const version of ['8.0.0', '8.0.1']) {
      writeFileSync(manifest, JSON.stringify({ ...JSON.parse(readFileSync(manifest)), version }));
      utimesSync(manifest, 1000, 1000);
      await pool.reload();
      assert.equal((await pool.status()).versions.bladefcgi, version);
    }
  });
});

describe('a copy that cannot take over', () => {
  const edit = (path, from, to) => {
    const text = readFileSync(path, 'utf8');
    assert.ok(text.includes(from));
    writeFileSync(path, text.replace(from, to));
  };
  const allFaults = [
    [
      'a broken addon',
      (copy) => writeFileSync(join(copy, ADDON), 'x'),
      /cannot load the native addon/,
    ],
    [
      'a need for a newer Node',
      (copy) => edit(join(copy, 'bin/bladefcgi.js'), '< 20', '< 99'),
      /needs Node.js 20 or later/,
    ],
    [
      'another format',
      (copy) =>
        edit(join(copy, 'dist/overseer/succession/protocol.js'), 'FORMAT = 1', 'FORMAT = 0'),
      /succession format is 1, and it has 0; restart the pool/,
    ],
    [
      'no knowledge of succession',
      (copy) => edit(join(copy, 'dist/overseer/succession/protocol.js'), '--check-', '--no-'),
      /too old to take over a running pool; restart/,
    ],
  ];
  const faults = narrowed(allFaults, 'a broken addon');

  test('says why, and the old one serves on', async (t) => {
    const [site, pool] = await started(t);
    for (const [index, [what, spoil, cause]] of faults.entries()) {
      site.deploy(`bad${index}`, { version: '8.0.0' });
      spoil(site.copyOf(`bad${index}`));
      const { code, stderr } = await pool.command('reload');
      assert.equal(code, 1, what);
      assert.match(stderr, /bladefcgi 8\.0\.0 in .* cannot take over: [^]*old code serves on\.\n$/);
      assert.match(stderr, cause);
    }
    await pool.crash();
    assert.equal((await pool.ask()).label, 'old');
    const { lastReload, failedReloads } = await pool.status();
    assert.deepEqual([lastReload.outcome, failedReloads], ['failed', faults.length]);
  });

  fullTest("is not run by root if it is another user's", needsRoot, async (t) => {
    const [site, pool] = await started(t);
    site.deploy('new');
    chownSync(join(site.copyOf('new'), 'package.json'), 65534, 65534);
    await assert.rejects(pool.reload(), /belongs to user 65534, and the overseer runs as root/);
  });
});

// Two of these wait out the pool's ten seconds of grace, so they run side by side.
describe('a pool is not stranded', { concurrency: 2 }, () => {
  fullTest('when its release is deleted before a reload; with none left, it exits', async (t) => {
    const [site, pool] = await started(t);
    await pool.waitUntil(isWhole(pool, 2));
    site.deploy('new', { version: '8.0.0' });
    site.remove('old');
    await pool.crash();
    assert.equal((await pool.ask()).label, 'new');
    assert.match(
      pool.log(),
      /bladefcgi 7\.0\.0 is no longer installed in \S+, so the pool reloads/,
    );

    await pool.waitUntil(isWhole(pool, 2));
    site.remove('new');
    const children = childrenOf(pool.pid);
    await pool.crash();
    assert.equal((await pool.exited).code, 1);
    assert.match(
      pool.log(),
      /could not be started: bladefcgi 8\.0\.0 is no longer installed in \S+ child/,
    );
    assert.match(pool.log(), /no worker can be started, so the pool exits/);
    assert.deepEqual(
      children.filter(({ pid }) => isAlive(pid)),
      [],
    );
  });

  fullTest('when its addon or its Node is there but no longer runs', async (t) => {
    const site = createSite(t);
    site.deploy('old');
    const node = copyNode(join(site.top, 'node'));
    const pool = await startSite(t, site, { node });
    site.deploy('new');
    rmSync(join(site.copyOf('old'), ADDON));
    await pool.crash();
    assert.equal((await pool.ask()).label, 'new');
    assert.match(pool.log(), /no longer runs on \S+ \(cannot load the native addon.*pool reloads/);

    await pool.waitUntil(isWhole(pool, 2));
    rmSync(node);
    writeFileSync(node, '#!/bin/sh\necho "GLIBC_2.99 not found" >&2; exit 1', { mode: 0o755 });
    await assert.rejects(pool.reload(), /cannot take over: GLIBC_2.99 not found/);
    await pool.crash();
    await pool.waitForLog(/so the pool exits: .* no longer runs on \S+ \(GLIBC_2.99 not found\)/);
    assert.equal((await pool.exited).code, 1);
  });

  fullTest("when the new release's app fails, and that release is deleted", async (t) => {
    const [site, pool] = await started(t);
    site.deploy('bad', { version: '8.0.0', prelude: 'throw new Error("no database");' });
    await assert.rejects(pool.reload(), /no database/);
    site.link('current', 'releases/old');
    site.remove('bad');
    await pool.crash();
    assert.equal((await pool.ask()).label, 'old');
    assert.equal((await pool.status()).versions.bladefcgi, '7.0.0');
    await pool.reload();
    await pool.waitUntil(() => usersOf(site.release('bad'), pool.pid).length === 0);
  });

  test('when an upgrade is rolled back', async (t) => {
    const [site, pool] = await started(t, { args: ['--probation', '30s'] });
    const { pid } = await pool.ask();
    site.deploy('bad', { version: '8.0.0' });
    const failed = assert.rejects(pool.reload(), /exited with status 3/);
    await pool.waitUntil(async () => (await pool.ask()).label === 'bad');
    await pool.crash();
    await failed;
    assert.equal((await pool.ask()).pid, pid);
  });

  fullTest('when Node is switched, or uninstalled', async (t) => {
    const site = createSite(t);
    site.deploy('old');
    const first = join(site.top, 'node1');
    copyNode(first);
    const second = copyNode(join(site.top, 'node2'));
    site.link('node', 'node1/bin/node');
    const pool = await startSite(t, site, { node: join(site.top, 'node') });
    site.link('node', 'node2/bin/node');
    await pool.reload();
    rmSync(first, { recursive: true });
    assert.equal((await pool.ask()).execPath, second);
    await pool.waitUntil(() => usersOf(first, pool.pid).length === 0);

    rmSync(second);
    await pool.crash();
    assert.equal((await pool.ask()).label, 'old');
    site.deploy('new');
    await pool.reload();
    assert.equal((await pool.ask()).label, 'new');
  });
});

fullTest(
  'serve() moves its workers to a copy of its own version, and refuses another',
  async (t) => {
    const site = createSite(t);
    site.deploy('old');
    const [socket, control] = ['a.sock', 'c.sock'].map((name) => join(site.top, name));
    const options = { app: `${site.top}/current/app.mjs`, listen: socket, control, workers: 1 };
    const script = join(site.release('old'), 'server.mjs');
    writeFileSync(
      script,
      `import { serve } from 'bladefcgi'; await serve(${JSON.stringify(options)});`,
    );
    const pool = startProcess(t, process.execPath, [script], { env: { TOP: site.top } });
    await pool.waitForLog(/\bready\b/);
    const reload = () => runCli(['reload', '--control', control]);

    site.deploy('same');
    assert.equal((await reload()).code, 0);
    site.remove('old');
    assert.equal((await fastcgi(socket, '/file')).status, 200);
    site.deploy('newer', { version: '8.0.0' });
    assert.match(
      (await reload()).stderr,
      /serve\(\) cannot move to bladefcgi 8\.0\.0 in .*restart/,
    );
    assert.equal((await fastcgi(socket)).json().label, 'same');
  },
);
