// Deploys examples/whole-app again and again, beside a real Redis and a stand-in for its mail service.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { Agent, createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue } from 'bullmq';
import { inRoot } from '../../scripts/lib/project.mjs';
import { keepAsking } from '../app/open-ports.mjs';
import { writeFiles } from '../app/support.mjs';
import { fullTest, isFullRun } from '../support/extent.mjs';
import { defer, needs, runCli, startCli, tempDir } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { startProcess } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';

const EXAMPLE = inRoot('examples/whole-app');
const [DEPLOYS, ORDERS_EACH] = isFullRun ? [20, 500] : [2, 50];
const BUYERS = 4;

async function startRedis(t) {
  const dir = tempDir(t);
  const path = join(dir, 'redis.sock');
  const args = ['--port', '0', '--unixsocket', path, '--save', '', '--dir', dir];
  await startProcess(t, 'redis-server', args).waitForLog(/ready to accept/i);
  return path;
}

/** It counts each mail as it arrives. Its answer to the address in `held` waits for `release`. */
async function startMailService(t) {
  const mail = { received: [], held: undefined, release: undefined };
  const server = createServer(async (req, res) => {
    const { to } = await json(req);
    mail.received.push(to);
    if (to === mail.held) mail.release = () => res.end();
    else res.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(t, () => server.close().closeAllConnections());
  return Object.assign(mail, { url: `http://127.0.0.1:${server.address().port}/` });
}

/** Lays the example out as its config file says. Only its name and its address are changed. */
async function startShop(t) {
  const [redis, mail, at] = [
    await startRedis(t),
    await startMailService(t),
    await reserveAddress(t),
  ];
  const name = `shop-${randomUUID().slice(0, 8)}`;
  const config = readFileSync(join(EXAMPLE, 'bladefcgi.toml'), 'utf8')
    .replace('"shop"', `"${name}"`)
    .replace('127.0.0.1:8080', at.address);
  const dir = writeFiles(tempDir(t), {
    'bladefcgi.toml': config,
    'shop.env': `REDIS_URL=${redis}\nMAIL_URL=${mail.url}\n`,
  });

  let releases = 0;
  function switchToNewRelease(files = {}) {
    const release = join(dir, 'releases', String(++releases));
    cpSync(EXAMPLE, release, { recursive: true });
    symlinkSync(
      inRoot('test/programs/node_modules'),
      join(writeFiles(release, files), 'node_modules'),
    );
    symlinkSync(release, join(dir, 'next'));
    renameSync(join(dir, 'next'), join(dir, 'current'));
  }
  switchToNewRelease();
  const pool = startCli(t, [], { cwd: dir });
  await pool.waitForLog(/\bready\b/);

  const agent = new Agent({ keepAlive: true });
  defer(t, () => agent.destroy());
  const headers = { 'Content-Type': 'application/json' };
  const cli = (...args) => runCli(args, { cwd: dir });
  const ordered = [];
  return {
    ...pool,
    mail,
    redis,
    cli,
    ordered,
    count: (pattern) => pool.log().split(pattern).length - 1,
    status: async () => JSON.parse((await cli('status', '--json')).stdout),
    configure: (from, to) => writeFiles(dir, { 'bladefcgi.toml': config.replace(from, to) }),
    deploy: (files) => (switchToNewRelease(files), cli('reload')),
    async prices() {
      const reply = await http(at, '/products', { agent });
      assert.equal(reply.status, 200);
      return reply.json();
    },
    async order(email = `${ordered.length}@shop.test`) {
      ordered.push(email);
      const body = JSON.stringify({ product: 'tea', email });
      assert.equal((await http(at, '/orders', { agent, headers, body })).status, 201);
    },
  };
}

/** Spreads `count` orders evenly over `milliseconds`, as far as the shop keeps up. */
async function placeOrders(shop, count, milliseconds) {
  const beganAt = performance.now();
  let placed = 0;
  async function buy() {
    while (placed < count) {
      await sleep(Math.max(0, beganAt + (placed++ / count) * milliseconds - performance.now()));
      await shop.order();
    }
  }
  await Promise.all(Array.from({ length: BUYERS }, buy));
}

/** Deploys while orders come in, and while the old consumer is in the middle of one. */
async function deployAmongOrders(shop, number, expectedMs) {
  const { mail } = shop;
  Object.assign(mail, { held: `held-${number}@shop.test`, release: undefined });
  await shop.order(mail.held);
  await shop.waitUntil(() => mail.release);

  const [from, beganAt] = [shop.log().length, performance.now()];
  const migration = `export const up = (redis) => redis.hincrby('prices', 'coffee', 1);`;
  const [{ code, stderr, took }] = await Promise.all([
    shop
      .deploy({ [`migrations/${100 + number}-dearer.js`]: migration })
      .then((result) => ({ ...result, took: performance.now() - beganAt })),
    placeOrders(shop, ORDERS_EACH - 1, expectedMs),
    shop.waitForLog(/finishing the open receipts/, { from }).then(() => mail.release()),
  ]);
  assert.equal(code, 0, stderr);
  return took;
}

/** A message whose handling was cut stays in Redis as active, and is handled again later. */
async function assertEachHandledOnce(shop) {
  const { mail, ordered } = shop;
  await shop.waitUntil(() => new Set(mail.received).size === ordered.length);
  assert.deepEqual(await shop.stop('SIGTERM'), { code: 0, signal: null });
  assert.deepEqual(mail.received.toSorted(), ordered.toSorted());
  const queue = new Queue('receipts', { connection: { path: shop.redis } });
  const left = await queue.getJobCounts().finally(() => queue.close());
  assert.deepEqual(
    Object.entries(left).filter(([, count]) => count > 0),
    [],
  );
}

const browse = (t, shop) => keepAsking(t, () => shop.prices().then(() => sleep(5)), 2);

test(
  `${DEPLOYS} deploys fail no request, and handle each message once`,
  needs('redis-server'),
  async (t) => {
    const shop = await startShop(t);
    const browsing = browse(t, shop);
    const times = [];
    for (let number = 1; number <= DEPLOYS; number++) {
      times.push(await deployAmongOrders(shop, number, Math.min(...times, 2000)));
    }
    const { errors, answered } = await browsing.stop();
    assert.deepEqual(errors, []);
    assert.equal(shop.count('the database is up to date'), 1 + DEPLOYS);
    assert.equal((await shop.prices()).coffee, String(520 + DEPLOYS));

    const orders = DEPLOYS * ORDERS_EACH;
    assert.equal(shop.ordered.length, orders);
    const job = await shop.cli('job', 'nightly');
    assert.match(
      job.stdout + job.stderr,
      new RegExp(`\\b${orders} orders, for ${orders * 450} cents`),
    );
    assert.equal(job.code, 0);
    await assertEachHandledOnce(shop);
    assert.doesNotMatch(shop.log(), /\b(warn|error)\b/);
    const median = Math.round(times.toSorted((a, b) => a - b)[DEPLOYS >> 1]);
    t.diagnostic(`${answered + orders} requests, ${orders} messages, median deploy ${median} ms`);
  },
);

fullTest(
  'a bad release changes nothing, and the job runs by its schedule',
  needs('redis-server'),
  async (t) => {
    const shop = await startShop(t);
    const browsing = browse(t, shop);
    const serving = async () => {
      const { release, processes } = await shop.status();
      return [release, processes.filter(({ state }) => state === 'serving').map(({ pid }) => pid)];
    };
    const before = await serving();
    for (const [file, source] of Object.entries({
      'migrations/002-bad.js': `export function up() { throw new Error('a bad migration'); }`,
      'server.js': `throw new Error('a bad server');`,
      'consumer.js': `throw new Error('a bad consumer');`,
    })) {
      const [{ code, stderr }] = await Promise.all([
        shop.deploy({ [file]: source }),
        placeOrders(shop, 50, 1000),
      ]);
      assert.ok(stderr.includes(/a bad \w+/.exec(source)[0]), stderr);
      assert.equal(code, 1);
      assert.deepEqual(await serving(), before);
    }

    shop.configure('30 2 * * *', '* * * * * *');
    assert.equal((await shop.deploy()).code, 0);
    await shop.waitForLog(/nightly.*\b150 orders, for 67500 cents/);
    assert.deepEqual((await browsing.stop()).errors, []);
    await assertEachHandledOnce(shop);
  },
);
