// A worker loads some of bladefcgi's code at its first use, when that may have become impossible.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { hostSiteKey } from '../../dist/common/site-key.js';
import { askControl } from '../../dist/overseer/control/client.js';
import { createSite } from '../deploy/support.mjs';
import { get, openClient } from '../http/support.mjs';
import { narrowed } from '../support/extent.mjs';
import { runCli } from '../support/pool.mjs';
import { startProcess } from '../support/processes.mjs';

const APP = `
  import { closeSync, openSync } from 'node:fs';
  import { createServer } from 'node:http';
  import http2 from 'node:http2';
  import { file, getBlade } from 'bladefcgi';
  const hoard = [];
  const routes = {
    '/': (res) => res.end(),
    '/use-up'(res) {
      try {
        for (;;) hoard.push(openSync('/dev/null'));
      } catch {
        res.end();
      }
    },
    '/file': (res) => file('app.mjs').sendTo(res),
    '/named': (res) => setImmediate(() => res.setHeader('X-Sendfile', process.cwd() + '/app.mjs').end()),
    '/blade': (res) => res.end(String(getBlade().workerIndex)),
    '/listen': (res) => createServer().on('error', () => res.end('failed')).listen('side.sock', () => res.end('open')),
    '/http2'(res) {
      server.close();
      http2.createServer({ allowHTTP1: true }, handle).listen(3000, () => res.end());
    },
  };
  process.on('SIGWINCH', () => {
    for (const fd of hoard.splice(0)) closeSync(fd);
    console.log('given back');
  });
  const handle = (req, res) => routes[req.url](res);
  const server = createServer(handle).listen(3000);`;

async function start(t) {
  const site = createSite(t);
  site.deploy('only');
  writeFileSync(join(site.release('only'), 'app.mjs'), APP);
  const path = join(site.top, 'http.sock');
  const [control, cwd] = [join(site.top, 'control.sock'), site.release('only')];
  const bin = join(site.copyOf('only'), 'bin/bladefcgi.js');
  const flags = ['-n1', '--http', path, '--control', control, '--sendfile=x-sendfile'];
  const pool = startProcess(t, process.execPath, [bin, 'run', ...flags, '--', 'app.mjs'], {
    cwd,
    env: { PORT: undefined },
  });
  await pool.waitForLog(/\bready\b/);
  const workers = async () => (await askControl(control, 'status')).workers.map(({ pid }) => pid);
  const client = await openClient(t, { path });
  const ask = (...words) => client.ask(get(...words));
  await ask('/');
  const [worker] = await workers();
  const dist = join(site.copyOf('only'), 'dist');
  return { ...pool, control, ask, workers, worker, dist };
}

const SHORTAGES = {
  'no descriptor is free': {
    cause: /out of file descriptors \(EMFILE\)/,
    begin(pool) {
      execFileSync('prlimit', [`--pid=${pool.worker}`, '--nofile=100']);
      return pool.ask('/use-up');
    },
    end(pool) {
      process.kill(pool.worker, 'SIGWINCH');
      return pool.waitForLog(/given back/);
    },
    listening: 'failed',
  },
  'dist/ has gone': {
    cause: /dist has gone/,
    begin: ({ dist }) => renameSync(dist, `${dist}.away`),
    end: ({ dist }) => renameSync(`${dist}.away`, dist),
    listening: 'open',
  },
};

const REQUESTS = [
  ['/', `Bladefcgi-Site: ${hostSiteKey()} https 192.0.2.1`],
  ['/named'],
  ['/file'],
  ['/blade'],
];
const COMMANDS = [
  ['profile', { duration: 10 }],
  ['heap', {}],
];

describe('code that is loaded late', { concurrency: 2 }, () => {
  for (const [name, { cause, begin, end, listening }] of narrowed(
    Object.entries(SHORTAGES),
    'dist/ has gone',
  )) {
    test(`while ${name}, it costs only the request or command that needs it`, async (t) => {
      const pool = await start(t);
      async function assertFails(...words) {
        const from = pool.log().length;
        assert.equal((await pool.ask(...words)).status, 500, words[0]);
        await pool.waitForLog(/request failed.*\n.*\n/, { from });
        assert.match(pool.log().slice(from), cause);
      }

      await begin(pool);
      for (const words of COMMANDS) await assert.rejects(askControl(pool.control, ...words), cause);
      for (const words of REQUESTS) await assertFails(...words);
      assert.equal((await pool.ask('/listen')).text, listening);
      assert.equal((await pool.ask('/http2')).status, 200);
      await assertFails('/');

      await end(pool);
      for (const words of REQUESTS) assert.equal((await pool.ask(...words)).status, 200, words[0]);
      const profile = ['profile', '--duration=10ms', '--control', pool.control];
      assert.equal((await runCli(profile, { cwd: pool.dist })).code, 0);

      // The code is there by now, but a snapshot still needs descriptors of its own.
      await SHORTAGES['no descriptor is free'].begin(pool);
      await assert.rejects(askControl(pool.control, 'heap', {}), /too many open files/i);
      assert.deepEqual(await pool.workers(), [pool.worker]);
    });
  }
});
