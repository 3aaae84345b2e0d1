// What every third-party program must do under `bladefcgi run`: serve, reload under load, and stop.
import assert from 'node:assert/strict';
import { defer, startPool } from './pool.mjs';
import { isAlive, listeningPorts } from './processes.mjs';

const WORKERS = 2;
const CLIENTS = 3;
const MAX_ROUNDS = 50_000;
const ROUNDS_AROUND_RELOAD = 10;

/** As `startPool`, with two workers and the environment of a production machine. */
export const startProgram = (t, { args = [], env, ...options }) =>
  startPool(t, {
    ...options,
    args: ['--workers', WORKERS, ...args],
    env: { NODE_ENV: 'production', PORT: undefined, HOST: undefined, HOSTNAME: undefined, ...env },
  });

function startClients(t, visit) {
  const tally = { rounds: 0, failures: [] };
  let running = true;
  async function loop() {
    while (running) {
      assert.ok(tally.rounds < MAX_ROUNDS, 'the load ran out before the reload ended');
      await visit();
      tally.rounds++;
    }
  }
  const loops = Array.from({ length: CLIENTS }, () =>
    loop().catch((error) => tally.failures.push(error)),
  );
  async function stop() {
    running = false;
    await Promise.all(loops);
  }
  defer(t, stop);
  return { tally, stop };
}

async function reloadUnderLoad(t, pool, visit) {
  const old = pool.workers().map(({ pid }) => pid);
  const { tally, stop } = startClients(t, visit);
  const roundsFrom = (start) =>
    pool.waitUntil(() => tally.failures.length > 0 || tally.rounds >= start + ROUNDS_AROUND_RELOAD);

  await roundsFrom(0);
  const [before, from] = [tally.rounds, pool.log().length];
  pool.signal('HUP');
  const [outcome] = await pool.waitForLog(/\breloaded\b|\breload failed\b/, { from });
  assert.equal(outcome, 'reloaded', pool.log());
  await pool.waitUntil(() => !old.some(isAlive), 'the old workers to exit');
  const during = tally.rounds - before;
  await roundsFrom(tally.rounds);
  await stop();

  assert.ifError(tally.failures[0]);
  assert.ok(during > 0, 'nothing was answered during the reload');
  assert.equal(pool.workers().length, WORKERS);
  t.diagnostic(`${during} rounds of requests during the reload`);
}

export async function assertStopsCleanly(pool) {
  assert.deepEqual(await pool.stop(), { code: 0, signal: null }, pool.log());
  // Next.js marks its warnings and errors only with these signs.
  assert.doesNotMatch(pool.log(), /error|warn|⚠|⨯/i);
}

/**
 * Calls `visit`, which sends requests and asserts on the replies, alone and then from several
 * clients throughout a reload. Then stops the pool. Resolves with the pids of all four workers.
 * `ports` are the only TCP ports that a worker may listen on.
 */
export async function serveReloadAndStop(t, pool, visit, { ports = [] } = {}) {
  const pids = [];
  async function serve() {
    await visit();
    for (const { pid } of pool.workers()) {
      pids.push(pid);
      const others = listeningPorts(pid).filter((port) => !ports.includes(port));
      assert.deepEqual(others, [], 'a worker has opened a port');
    }
  }

  await serve();
  await reloadUnderLoad(t, pool, visit);
  await serve();
  assert.equal(new Set(pids).size, 2 * WORKERS);

  await assertStopsCleanly(pool);
  return pids;
}
