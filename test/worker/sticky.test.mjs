import assert from 'node:assert/strict';
import { Agent } from 'node:http';
import { describe, test } from 'node:test';
import { hostSiteKey } from '../../dist/common/site-key.js';
import { startApp } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { defer, runCli, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { isAlive } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';
import { openWire, request } from '../support/wire.mjs';

const source = `import { existsSync } from 'node:fs';
  const seat = Number(process.env.NODE_APP_INSTANCE);
  if (existsSync('broken')) throw new Error('broken');
  export default async (env) => {
    if (env.PATH_INFO === '/block') {
      console.log('blocking');
      while (!existsSync('release'));
    }
    return [200, {}, JSON.stringify({ seat, pid: process.pid, size: (await env.blade.body()).length })];
  }`;

const CLIENTS = Array.from({ length: 60 }, (_, i) => `192.0.2.${i + 1}`);

async function start(t, args) {
  const at = await reserveAddress(t);
  const pool = await startApp(t, { source, args: ['--http', at.address, ...args] });
  const wire = await openWire(t, pool.socket);
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  defer(t, () => agent.destroy());
  const from = async (REMOTE_ADDR, path = '/', options = {}) =>
    (await pool.request(path, { params: { REMOTE_ADDR }, ...options })).json();
  return {
    ...pool,
    wire,
    from,
    overHttp: (headers, body) =>
      http({ host: at.host, port: at.port }, '/', { headers, agent, body }),
    /** Asks for each client in turn, on one kept connection as a web server would. */
    async seats() {
      const seats = [];
      for (const REMOTE_ADDR of CLIENTS) {
        seats.push((await wire.ask('/', { params: { REMOTE_ADDR } })).json().seat);
      }
      return seats;
    },
  };
}

describe('--sticky', { concurrency: 2 }, () => {
  test('ip: a client has one worker, however its requests come', async (t) => {
    const pool = await start(t, ['-n3', '--sticky', 'ip', '--trust-proxy', '127.0.0.1']);
    const seats = await pool.seats();
    assert.deepEqual(new Set(seats), new Set([0, 1, 2]));
    const body = 'x'.repeat(300_000);
    for (const [i, address] of CLIENTS.slice(0, 12).entries()) {
      const forwarded = { 'x-forwarded-for': `198.51.100.${i}, ${address}:${i + 1}` };
      const bytes = request('/', { params: { REMOTE_ADDR: address } });
      for (const part of [bytes.subarray(0, 20), bytes.subarray(20)]) await pool.wire.send(part);
      const replies = [
        (await pool.wire.reply()).json(),
        await pool.from('127.0.0.1', '/', { headers: forwarded, body }),
        (await pool.overHttp(forwarded, body)).json(),
        (await pool.overHttp({ 'bladefcgi-site': `${hostSiteKey()} http ${address} 1` })).json(),
      ];
      const expected = [0, body.length, body.length, 0].map((size) => [seats[i], size]);
      assert.deepEqual(
        replies.map(({ seat, size }) => [seat, size]),
        expected,
      );
    }
  });

  fullTest('ip: a reload moves nobody, and a change of size only those that it must', async (t) => {
    const pool = await start(t, ['-n2', '--sticky', 'ip']);
    const two = await pool.seats();
    await pool.reload();
    assert.deepEqual(await pool.seats(), two);
    pool.signal('TTIN');
    await pool.waitForWorkers(3);
    const moved = (await pool.seats()).filter((seat, i) => seat !== two[i]);
    assert.deepEqual(new Set(moved), new Set([2]));
    assert.ok(moved.length < CLIENTS.length / 2);
    pool.signal('TTOU');
    await pool.waitForWorkers(2);
    assert.deepEqual(await pool.seats(), two);
  });

  fullTest(
    "a blocked worker's clients wait for it, however many, and nobody else does",
    async (t) => {
      const pool = await start(t, ['-n2', '--sticky', 'ip']);
      const seats = await pool.seats();
      const [stuck, free] = [0, 1].map((seat) => CLIENTS[seats.indexOf(seat)]);
      // The kept connection is now the blocked worker's.
      await pool.wire.ask('/', { params: { REMOTE_ADDR: stuck } });
      const waiting = [pool.from(stuck, '/block')];
      await pool.waitForLog(/blocking/);
      for (let i = 0; i < 150; i++) waiting.push(pool.from(stuck, '/', { body: 'x'.repeat(5000) }));
      assert.equal((await pool.wire.ask('/', { params: { REMOTE_ADDR: free } })).json().seat, 1);
      assert.equal((await pool.from(free)).seat, 1);
      pool.write('release');
      assert.deepEqual(new Set((await Promise.all(waiting)).map(({ seat }) => seat)), new Set([0]));
    },
  );

  fullTest(
    "a dead worker's clients wait for its replacement, unless that cannot start",
    async (t) => {
      const pool = await start(t, ['-n2', '--sticky', 'ip']);
      const afterDeath = async () => {
        const before = await pool.from(CLIENTS[0]);
        process.kill(before.pid, 'SIGKILL');
        await waitFor(() => !isAlive(before.pid));
        return (await pool.from(CLIENTS[0])).seat === before.seat;
      };
      assert.equal(await afterDeath(), true);
      pool.write('broken');
      assert.equal(await afterDeath(), false);
    },
  );

  test('cookie: new clients are spread, and each is given its worker', async (t) => {
    const pool = await start(t, ['-n2', '--sticky', 'cookie', '--concurrency', '1']);
    const firsts = await Promise.all(CLIENTS.slice(0, 20).map(() => pool.request('/')));
    assert.deepEqual(new Set(firsts.map((reply) => reply.json().seat)), new Set([0, 1]));
    for (const first of firsts) {
      const cookie = `a=b; ${String(first.headers['set-cookie']).split(';')[0]}`;
      const again = await Promise.all([
        pool.request('/', { headers: { cookie } }),
        pool.overHttp({ cookie }),
      ]);
      for (const reply of again) {
        assert.deepEqual(
          [reply.json().seat, reply.headers['set-cookie']],
          [first.json().seat, undefined],
        );
      }
    }
    const stale = await pool.overHttp({ cookie: 'bladefcgi_worker=7' });
    assert.match(
      stale.headers['set-cookie'][0],
      new RegExp(`^bladefcgi_worker=${stale.json().seat};`),
    );
  });

  fullTest('a setting that it cannot work with is refused by name', async () => {
    const base = ['config', 'haproxy', '--sticky', 'ip', '-l', '1', 'app.js'];
    const refused = ['--pm=ondemand', '--workers=65', '--max-multiplexed=2', '--multiplex'].map(
      async (flag) => {
        const { code, stderr } = await runCli([...base, flag]);
        assert.match(stderr, new RegExp(`--sticky cannot work with .*${flag.split('=')[0]}`));
        assert.equal(code, 2);
      },
    );
    await Promise.all(refused);
  });
});
