// The ports and sockets that an app listens on besides the pool's.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { fullTest, isFullRun, narrowed } from '../support/extent.mjs';
import { defer, runCli, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { startLoad } from '../support/post-load.mjs';
import { assertNoDescriptorLeak, isAlive, listeningPorts } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';
import { runAmong, serverOf, startFiles } from './support.mjs';

const MAIN = `${serverOf('process.pid')}.listen(3000);`;
const NUMBERED = serverOf(`req.url.slice(2) + ' ' + process.pid`);
const MODES = { run: { program: ['app.cjs'] }, APP: {} };

const start = (t, rest, options) =>
  startFiles(t, { 'app.cjs': MAIN + rest }, { args: ['-n2'], ...MODES.run, ...options });

async function reloadFully(pool) {
  const old = pool.workers();
  await pool.reload();
  await waitFor(() => !old.some(({ pid }) => isAlive(pid)));
}

function isOpen({ host, port }) {
  const socket = connect(port, host);
  return once(socket, 'connect').then(
    () => Boolean(socket.destroy()),
    () => false,
  );
}

describe('other ports', { concurrency: 2 }, () => {
  for (const [mode, options] of narrowed(Object.entries(MODES), 'run')) {
    test(`under ${mode}, a second port loses no request to reloads`, async (t) => {
      const at = await reserveAddress(t);
      const pool = await start(t, `${NUMBERED}.listen(${at.port}, '${at.host}')`, options);
      await assertNoDescriptorLeak([pool.pid], async () => {
        const load = startLoad(t, at, { connections: 4 });
        for (let round = 0; round < (isFullRun ? 3 : 2); round++) await reloadFully(pool);
        const { errors, instances } = await load.stop();
        assert.deepEqual(errors, {});
        assert.ok(instances.size >= 3);
      });
      for (const { pid } of pool.workers()) assert.deepEqual(listeningPorts(pid), [at.port]);
      assert.equal((await pool.stop()).code, 0);
      assert.equal(await isOpen(at), false);
    });

    test(`under ${mode}, a UDP port is shared too`, async (t) => {
      const { host, port } = await reserveAddress(t);
      const pool = await start(
        t,
        `const udp = require('node:dgram').createSocket('udp4');
        udp.on('message', (text, from) => udp.send('got ' + text, from.port, from.address));
        udp.bind(${port}, '${host}', () => console.log('bound', udp.address().port))`,
        options,
      );
      await reloadFully(pool);
      await pool.waitForLog(new RegExp(`(bound ${port}[^]*){4}`));
      const client = createSocket('udp4');
      defer(t, () => client.close());
      client.send('it', port, host);
      const [answer] = await once(client, 'message', { signal: AbortSignal.timeout(30_000) });
      assert.equal(String(answer), 'got it');
    });
  }

  fullTest("a preload's port is shared, and is never taken for the app's", async (t) => {
    const at = await reserveAddress(t);
    const pool = await startFiles(
      t,
      { 'app.cjs': MAIN, 'first.cjs': `${serverOf(`'metrics'`)}.listen(${at.port}, '${at.host}')` },
      { args: ['-n2', '--node-arg=--require=./first.cjs'] },
    );
    await reloadFully(pool);
    assert.match(await pool.text(), /^\d+$/);
    assert.equal((await http(at)).text, 'metrics');
  });

  for (const prelude of ['', `require('node:fs').rmSync('admin.sock', { force: true });`]) {
    fullTest(
      `a socket file ${prelude ? 'that the app deletes first ' : ''}outlasts a reload, and goes at a stop`,
      async (t) => {
        const pool = await start(
          t,
          `${prelude} const admin = ${serverOf('admin.address()')}.listen('admin.sock');
        process.on('SIGTERM', () => admin.close())`,
        );
        const socketPath = join(pool.dir, 'admin.sock');
        await reloadFully(pool);
        assert.equal((await http({ socketPath })).text, 'admin.sock');
        await pool.stop();
        assert.equal(existsSync(socketPath), false);
      },
    );
  }

  fullTest('a connection waits while the only worker is replaced after a crash', async (t) => {
    const at = await reserveAddress(t);
    const pool = await start(t, `${NUMBERED}.listen(${at.port}, '${at.host}')`, { args: [] });
    const [{ pid }] = pool.workers();
    process.kill(pid, 'SIGKILL');
    await waitFor(() => !isAlive(pid));
    assert.equal((await http(at, '/?1')).status, 200);
  });

  fullTest(
    'a port stays open when the app closes it at a SIGTERM from outside the pool',
    async (t) => {
      const at = await reserveAddress(t);
      const pool = await start(
        t,
        `const fs = require('node:fs');
      const side = ${NUMBERED};
      // The replacement must not open the port anew.
      if (!fs.existsSync('closed')) side.listen(${at.port}, '${at.host}');
      process.on('SIGTERM', () => (side.close(), fs.writeFileSync('closed', '')))`,
        { args: [] },
      );
      await waitFor(() => isOpen(at));
      process.kill(pool.workers()[0].pid, 'SIGTERM');
      await waitFor(() => existsSync(join(pool.dir, 'closed')));
      assert.equal(await isOpen(at), true);
    },
  );

  fullTest('an unused port makes way for the same port on another host', async (t) => {
    const at = await reserveAddress(t);
    const moved = { ...at, host: '127.0.0.3' };
    const pool = await start(t, `${NUMBERED}.listen(${at.port}, '${at.host}')`, { args: [] });
    await waitFor(() => isOpen(at));
    pool.write({ 'app.cjs': `${MAIN}${NUMBERED}.listen(${at.port}, '${moved.host}')` });
    process.kill(pool.workers()[0].pid, 'SIGKILL');
    await waitFor(() => isOpen(moved));
    // Had the new host been a wildcard, the old socket would have made its bind fail.
    assert.equal(await isOpen(at), false);
  });

  fullTest(
    'a worker with no free descriptor cannot share a port, and can once it has one',
    async (t) => {
      const at = await reserveAddress(t);
      const pool = await start(
        t,
        `const fs = require('node:fs');
      const side = ${NUMBERED}.on('listening', () => console.log('side: open'));
      const listen = () => side.listen(${at.port}, '${at.host}');
      if (process.env.NODE_APP_INSTANCE === '0') listen();
      const hoard = [];
      side.on('error', ({ code }) => console.log('side: ' + code)).once('error', () => {
        for (const fd of hoard) fs.closeSync(fd);
        listen();
      });
      process.on('SIGWINCH', () => {
        console.log('hoarding');
        try { for (;;) hoard.push(fs.openSync('/dev/null')); } catch { listen(); }
      })`,
      );
      await pool.waitForLog(/side: open/);
      const { pid } = pool.workers().find(({ title }) => title.includes('worker 1'));
      execFileSync('prlimit', [`--pid=${pid}`, '--nofile=100']);
      process.kill(pid, 'SIGWINCH');
      const [, ...outcomes] = await pool.waitForLog(/hoarding[^]*?side: (\w+)\n[^]*?side: (\w+)\n/);
      assert.deepEqual(outcomes, ['EMFILE', 'open']);
    },
  );

  fullTest('a port closes once every worker has closed it, and can be opened again', async (t) => {
    const at = await reserveAddress(t);
    const pool = await start(
      t,
      `const side = ${NUMBERED};
      const toggle = () => side.listening ? side.close() : side.listen(${at.port}, '${at.host}');
      toggle();
      process.on('SIGWINCH', () => (toggle(), console.log('toggled')))`,
    );
    const [first, second] = pool.workers();
    for (const [{ pid }, expected] of [
      [first, true],
      [second, false],
      [first, true],
    ]) {
      const from = pool.log().length;
      process.kill(pid, 'SIGWINCH');
      await pool.waitForLog(/toggled/, { from });
      await waitFor(async () => (await isOpen(at)) === expected);
    }
    assert.equal((await http(at, '/?1')).text, `1 ${first.pid}`);
  });

  fullTest('a request on another port holds back the SIGTERM handlers', async (t) => {
    const at = await reserveAddress(t);
    const pool = await start(
      t,
      `require('node:http').createServer((req, res) => {
        console.log('asked');
        setTimeout(() => res.end('whole'), 700);
      }).listen(${at.port}, '${at.host}');
      process.on('SIGTERM', () => process.exit(0))`,
    );
    const reply = http(at);
    await pool.waitForLog(/asked/);
    assert.equal((await pool.stop()).code, 0);
    assert.equal((await reply).text, 'whole');
  });

  fullTest('port 0 is each worker’s own', async (t) => {
    const pool = await start(t, `${NUMBERED}.listen(0, '127.0.0.1')`);
    const ports = await waitFor(() => {
      const all = pool.workers().flatMap(({ pid }) => listeningPorts(pid));
      return all.length === 2 && all;
    });
    assert.notEqual(ports[0], ports[1]);
  });

  for (const [name, listens] of narrowed(
    Object.entries({
      'is held by a stranger': ({ port }) => `.listen(${port}, '127.0.0.1')`,
      'is exclusive': ({ port, host }) =>
        `.listen({ port: ${port}, host: '${host}', exclusive: true })`,
      'is listened on twice': ({ port, host }) =>
        `.listen(${port}, '${host}'); ${NUMBERED}.listen(${port}, '${host}')`,
    }),
    'is held by a stranger',
  )) {
    test(`check fails, as a start does, if a port ${name}`, async (t) => {
      const files = { 'app.cjs': MAIN + NUMBERED + listens(await reserveAddress(t)) };
      const { code, stderr } = await runAmong(t, files, ['check', '-n2', '--', 'app.cjs']);
      assert.match(stderr, /EADDRINUSE/);
      assert.equal(code, 1);
    });
  }

  fullTest("check passes beside the running pool, which holds the app's ports", async (t) => {
    const at = await reserveAddress(t);
    const pool = await start(t, `${NUMBERED}.listen(${at.port}, '${at.host}')`);
    const args = ['check', ...pool.args.slice(1)];
    const { code, stderr } = await runCli(args, { cwd: pool.dir, env: { PORT: undefined } });
    assert.match(stderr, /app\.sock is in use/);
    assert.equal(code, 0);
  });

  for (const option of ['--log-file=no/a.log', '--pid-file=no/a.pid', '--listen=no/a.sock']) {
    fullTest(`check refuses ${option}`, async (t) => {
      const { code, stderr } = await runAmong(t, { 'app.cjs': MAIN }, ['check', option, 'app.cjs']);
      assert.match(stderr, /cannot .*\/no\/a\./);
      assert.equal(code, 2);
    });
  }
});
