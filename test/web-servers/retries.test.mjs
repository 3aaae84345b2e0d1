// A web server that sends a request again, after it has killed a worker, kills another.
import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { fullTest } from '../support/extent.mjs';
import { startPool } from '../support/pool.mjs';
import { HANDSHAKE, OPEN_SOCKETS, app, ask, startFront, withEachServer } from './both-ways.mjs';

const args = (dir) => ['--http', join(dir, 'http.sock'), ...OPEN_SOCKETS];
const fatalRequests = (pools) =>
  pools.reduce(
    (sum, { dir }) => sum + (statSync(join(dir, 'deaths'), { throwIfNoEntry: false })?.size ?? 0),
    0,
  );

/** What a distribution's main file or its user may have said, before the site. */
const EAGER = {
  haproxy: (site) => `defaults\nretry-on all-retryable-errors\nretries 5\n${site}`,
};

/** Resolves with how many workers got the request, once the site has served another. */
async function countVictims(server, pools, path, headers) {
  const before = fatalRequests(pools);
  // Requests that overlap leave the web server with kept connections, each one a chance to retry.
  await Promise.all(Array.from({ length: 8 }, () => ask(server, '/x')));
  // HAProxy 3 drops the client when a kept connection fails.
  const { status, code } = await ask(server, path, headers).catch((error) => error);
  assert.ok(status >= 500 || code === 'ECONNRESET', `${status ?? code}`);
  assert.equal((await ask(server, '/x')).status, 200, server.log());
  return fatalRequests(pools) - before;
}

// Each server has pools of its own, since a pool that keeps crashing waits longer and longer.
fullTest('a fatal request', { concurrency: 2 }, (t) =>
  withEachServer(t, async (own, name) => {
    const pools = await Promise.all([1, 2].map(() => startPool(own, { app, args })));

    await own.test('goes to one worker of a lone pool', async () => {
      const server = await startFront(own, name, pools[0].args, EAGER[name]);
      assert.equal(await countVictims(server, pools, '/fatal'), 1);
      assert.equal(await countVictims(server, pools, '/fatal', HANDSHAKE), 1);
    });

    const upstreams = pools.flatMap(({ socket, dir }) => [
      ...['--upstream', socket],
      ...['--http-upstream', join(dir, 'http.sock')],
    ]);
    const server = await startFront(own, name, [...upstreams, 'app.js'], EAGER[name]);
    await own.test('goes to one of two pools, if the worker can still answer', async () => {
      assert.equal(await countVictims(server, pools, '/fatal'), 1);
    });
    await own.test('goes once at most to each of two pools, and shuts out neither', async () => {
      // Only nginx has no way to tell a handshake that was refused from one that was sent.
      assert.equal(
        await countVictims(server, pools, '/fatal', HANDSHAKE),
        name === 'nginx' ? 2 : 1,
      );
      // Caddy goes on trying for 5 s, which is not worth the wait.
      if (name !== 'caddy')
        assert.match(String(await countVictims(server, pools, '/killed')), /^[12]$/);
    });
  }),
);
