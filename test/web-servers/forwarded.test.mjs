// An app that trusts a proxy reads these headers, so behind a printed site they must be true.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { startPool } from '../support/pool.mjs';
import { CLIENT, OPEN_SOCKETS, app, askBoth, startFront, withEachServer } from './both-ways.mjs';

const BALANCER = '127.0.0.78';
const CLAIMS = {
  'x-forwarded-for': '192.0.2.2, 192.0.2.3',
  'x-forwarded-proto': 'https',
  'x-forwarded-host': 'outer.test',
  'x-forwarded-port': '8443',
  'x-forwarded-prefix': '/outer',
  'x-forwarded-scheme': 'https',
  'x-forwarded-ssl': 'on',
  'x-real-ip': '192.0.2.4',
  forwarded: 'for=192.0.2.5;proto=https',
};
/** Most web servers make the same param of either spelling. */
const RESPELLED = Object.fromEntries(
  Object.entries(CLAIMS).map(([name, value]) => [name.replaceAll('-', '_'), value]),
);

const told = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /forwarded|real.ip/.test(name)));

const telling = (address, proto, host, port) => ({
  'x-forwarded-for': address,
  'x-real-ip': address,
  'x-forwarded-proto': proto,
  'x-forwarded-host': host,
  'x-forwarded-port': String(port),
});

test('the X-Forwarded headers are true, both ways', { concurrency: true }, async (t) => {
  const args = (dir) => [
    ...['--http', join(dir, 'http.sock'), ...OPEN_SOCKETS],
    ...['--trust-proxy', BALANCER, '--sticky', 'ip', '--workers', 2],
  ];
  const pool = await startPool(t, { app, args });
  await withEachServer(t, async (own, name) => {
    const server = await startFront(own, name, pool.args);
    const host = `app.test:${server.port}`;

    await own.test("a client's own are replaced", async () => {
      for (const claims of [{}, CLAIMS, RESPELLED]) {
        for (const seen of await askBoth(server, '/x', { host, ...claims })) {
          // A newer lighttpd refuses such names itself.
          if (name === 'lighttpd' && claims === RESPELLED && seen.status === 400) continue;
          assert.deepEqual(told(seen), telling(CLIENT, 'http', host, server.port));
        }
      }
    });

    const balancer = { ...server, from: BALANCER };
    await own.test("a trusted balancer's are believed", async () => {
      const [plain, upgraded] = await askBoth(balancer, '/x', { host, ...CLAIMS });
      const prefix = { 'x-forwarded-prefix': '/outer' };
      const believed = { ...telling('192.0.2.3', 'https', 'outer.test', 8443), ...prefix };
      assert.deepEqual(told(plain), believed);
      // lighttpd's proxy puts its own scheme and host in place of the balancer's.
      const replaced = name === 'lighttpd' && telling('192.0.2.3', 'http', host, 8443);
      assert.deepEqual(told(upgraded), { ...believed, ...replaced });
    });

    await own.test('--sticky ip goes by the address that the app is told', async () => {
      const workers = new Set();
      for (let last = 1; last <= 6; last++) {
        const from = `127.0.1.${last}`;
        const forged = { 'x-forwarded-for': '192.0.2.1', 'bladefcgi-site': 'a b 192.0.2.1 1' };
        const seen = [
          ...(await askBoth({ ...server, from }, '/x', forged)),
          ...(await askBoth(balancer, '/x', { 'x-forwarded-for': from })),
        ].map(({ address, worker }) => [address, worker]);
        assert.deepEqual(seen, Array(4).fill([from, seen[0][1]]));
        workers.add(seen[0][1]);
      }
      assert.equal(workers.size, 2);
    });
  });
});
