import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { get, openClient } from '../http/support.mjs';
import { fullTest, narrowed } from '../support/extent.mjs';
import { defer } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { auditLedger, startLoad } from '../support/post-load.mjs';
import { head, openWire, record, STDIN } from '../support/wire.mjs';
import { assertQuiet, consumer, createShop, launch, settled, startShop } from './support.mjs';
import { WEB, whenReady } from './support.mjs';

const LOCKING = 'env = { LOCK = "1" }';
const ALONE = `${LOCKING}\noverlap = false`;
const BUSY = 48;
/** Under this limit, the idle connections are more than the hand-over queue holds. */
const FEW_DESCRIPTORS = ['sh', '-c', 'ulimit -n 1024 && exec "$@"', 'sh'];
const IDLE = 600;

async function startWeb(t, ...parts) {
  const address = await reserveAddress(t);
  const shop = createShop(t);
  shop.configure(WEB, `http = "${address.address}"`, ...parts);
  return { ...(await whenReady(launch(t, shop, { before: FEW_DESCRIPTORS }))), address };
}

/** Keeps HTTP and FastCGI connections busy with one series of numbers, beside many idle ones. */
async function startTraffic(t, pool) {
  const open = (length) => Promise.all(Array.from({ length }, () => openWire(t, pool.socket)));
  const [busy, idle] = [await open(BUSY), []];
  // They come in batches, as the listen queue is shorter.
  while (idle.length < IDLE) {
    const batch = await open(100);
    await Promise.all(batch.map((wire) => wire.ask('/')));
    idle.push(...batch);
  }
  const askIdle = () => Promise.all(idle.map(async (wire) => (await wire.ask('/')).text));
  const load = startLoad(t, pool.address, { connections: BUSY });
  const { tally } = load;
  let isRunning = true;
  async function loop(wire) {
    while (isRunning) {
      const body = String(tally.sent++);
      const params = { CONTENT_LENGTH: String(body.length) };
      const { text } = await wire.ask('/', { method: 'POST', body, params });
      assert.equal(text.split(' ')[0], body);
    }
  }
  const loops = Promise.allSettled(busy.map(loop));
  defer(t, () => (isRunning = false));
  return {
    reaches: (label) => pool.waitUntil(() => tally.instances.has(label)),
    async assertNothingLost(label) {
      isRunning = false;
      assert.deepEqual((await load.stop()).errors, {});
      assert.deepEqual(
        (await loops).flatMap(({ reason }) => reason ?? []),
        [],
      );
      assert.deepEqual(auditLedger(join(pool.top, 'ledger'), tally.sent), {
        missing: 0,
        repeated: 0,
      });
      assert.deepEqual(new Set(await askIdle()), new Set([label]));
      assert.deepEqual(pool.story(undefined, 'clash'), []);
    },
  };
}

describe('with no overlap', { concurrency: 2 }, () => {
  const WAYS = [
    ['a reload', 'reload', ALONE],
    ['a restart', 'restart', LOCKING],
    ['a sticky pool’s reload', 'reload', `${ALONE}\nsticky = "ip"`],
    ['an on-demand pool’s reload', 'reload', `${ALONE}\npm = "ondemand"`],
  ];
  for (const [name, command, config] of narrowed(WAYS, 'a reload')) {
    test(`${name} loses no request, even if the new release cannot start`, async (t) => {
      const pool = await startWeb(t, config, consumer('mail'));
      const traffic = await startTraffic(t, pool);
      await traffic.reaches('a');
      pool.deploy('b');
      await pool.ask(command);
      await traffic.reaches('b');
      // An on-demand pool rightly says that it has too few descriptors to shrink.
      assert.doesNotMatch(pool.log(), /\b(?:warn|error)\b(?!.*does not shrink)/);

      pool.deploy('c');
      pool.set('break-web-c');
      const { code, stderr } = await pool.command(command);
      assert.equal(code, 1);
      assert.match(stderr, /web has no database[^]*started again/);
      assert.doesNotMatch(stderr + pool.log(), /serves? on/);
      await settled(pool, 'mail', ({ generation }) => generation === 2);
      await traffic.assertNothingLost('b');
      const starts = pool.notes('web', 'start').map(({ release }) => release);
      assert.deepEqual(starts, ['a', 'b', 'c', 'b']);
    });
  }

  fullTest('a recycle loses no request', async (t) => {
    const pool = await startWeb(
      t,
      ALONE,
      'max-requests = 1000',
      consumer('mail', 'max-age = "1s"'),
    );
    const traffic = await startTraffic(t, pool);
    await pool.noted('web', 'start', 4);
    await pool.noted('mail', 'start', 3);
    await traffic.assertNothingLost('a');
    assertQuiet(pool);
  });

  fullTest('streams and WebSockets do not hold a reload up', async (t) => {
    const own = await reserveAddress(t);
    const api = `[processes.api]\ncommand = ["node", "web.cjs"]\nenv = { OWN_PORT = "${own.port}" }`;
    const pool = await startWeb(t, 'overlap = false\nstop-timeout = "5m"', api);
    const upgrade = ['Connection: Upgrade', 'Upgrade: websocket'];
    const requests = [get('/events'), get('/endless'), get('/socket', ...upgrade)];
    async function open(address, request) {
      const client = await openClient(t, address);
      client.socket.write(request);
      await pool.waitUntil(() => client.unread.includes('\r\n\r\n'));
      return client;
    }
    const openAll = (address) => Promise.all(requests.map((request) => open(address, request)));
    const clients = [await openAll(pool.address), await openAll(own)];
    const wire = await openWire(t, pool.socket);
    await wire.send(head('/events'), record(STDIN, 1));
    await pool.waitUntil(() => wire.partial().text.includes('data'));

    pool.deploy('b');
    const reload = pool.ask('reload');
    await pool.noted('web', 'start', 4);
    await reload;
    assert.equal((await wire.reply()).status, 200);
    for (const [events, endless, socket] of clients) {
      await pool.waitUntil(() => endless.ending && socket.ending);
      await pool.waitUntil(() => events.unread.endsWith('0\r\n\r\n'));
    }
  });

  for (const more of ['', 'sticky = "ip"']) {
    fullTest(
      `all old workers exit before any new one starts${more && ', if sticky'}`,
      async (t) => {
        const pool = await startWeb(t, more);
        await pool.ask('scale', { count: 3 });
        const traffic = await startTraffic(t, pool);
        pool.deploy('b');
        await pool.ask('restart');
        await traffic.assertNothingLost('b');
        const steps = ['web start a', 'web exit a', 'web start b'];
        assert.deepEqual(
          pool.story(),
          steps.flatMap((step) => [step, step, step]),
        );
        assertQuiet(pool);
      },
    );
  }

  fullTest('a stop that comes between the two copies answers the requests that wait', async (t) => {
    const pool = await startWeb(t, ALONE, consumer('mail'));
    pool.deploy('b');
    pool.set('hold-mail-b');
    const failed = assert.rejects(pool.ask('reload'), /stopping/);
    await pool.noted('web', 'start', 2);
    const wire = await openWire(t, pool.socket);
    await wire.send(head('/'), record(STDIN, 1));
    assert.equal((await pool.stop('SIGTERM')).code, 0);
    await failed;
    assert.equal((await wire.reply()).text, 'a');
    assert.deepEqual(pool.story(undefined, 'clash'), []);
  });

  fullTest('a rollback starts the previous release again', async (t) => {
    const pool = await startWeb(t, ALONE, 'probation = "1m"', consumer('mail'));
    pool.deploy('b');
    const reload = pool.command('reload');
    await pool.waitUntil(async () => (await pool.status()).generation === 2);
    const traffic = await startTraffic(t, pool);
    process.kill((await pool.noted('mail', 'start', 2)).pid, 'SIGKILL');
    const { code, stderr } = await reload;
    assert.equal(code, 1);
    assert.match(stderr, /started again/);
    assert.doesNotMatch(stderr + pool.log(), /serves? (?:on|again)/);
    await traffic.reaches('a');
    await settled(pool, 'mail', ({ generation }) => generation === 1);
    await traffic.assertNothingLost('a');
  });

  fullTest('a process is left alone if what may overlap fails first', async (t) => {
    const pool = await startShop(t, WEB, consumer('mail', ALONE));
    pool.deploy('b');
    pool.set('break-web-b');
    assert.match((await pool.command('reload')).stderr, /old code serves on/);
    pool.deploy('c');
    await pool.ask('reload');
    assert.deepEqual(pool.story('mail'), ['mail start a', 'mail stop a', 'mail start c']);
  });

  fullTest('a process keeps its own port, and loses no request on it', async (t) => {
    const address = await reserveAddress(t);
    const env = `env = { LOCK = "1", OWN_PORT = "${address.port}" }`;
    const pool = await startShop(t, consumer('api', `${env}\noverlap = false`));
    const load = startLoad(t, address);
    await pool.waitUntil(() => load.tally.instances.has('a'));
    pool.deploy('b');
    await pool.ask('reload');
    await pool.waitUntil(() => load.tally.instances.has('b'));
    assert.deepEqual((await load.stop()).errors, {});
    assert.deepEqual(pool.story(), ['api start a', 'api stop a', 'api start b']);
  });
});
