// examples/two-hosts, with its addresses moved to loopback.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { fullTest } from '../support/extent.mjs';
import { needs, startCli, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { startLoad } from '../support/post-load.mjs';
import { SERVER_PROGRAMS, generateConfig, startWebServer } from '../support/web-servers.mjs';

const EXAMPLE = fileURLToPath(new URL('../../examples/two-hosts', import.meta.url));
const HOSTS = ['192.0.2.11:9000', '192.0.2.12:9000'];
const PUBLIC = '192.0.2.10:80';
const read = (name) => readFileSync(join(EXAMPLE, name), 'utf8');

function balancerConfig(name, upstreams, more = []) {
  const args = upstreams.flatMap((address) => ['--upstream', address]);
  return generateConfig(name, ['--config', 'pool.toml', ...args, ...more, 'app.mjs'], {
    cwd: EXAMPLE,
  });
}

async function startHost(t, where) {
  const config = join(tempDir(t), 'pool.toml');
  writeFileSync(config, read('pool.toml').replace('192.0.2.10', '127.0.0.1'));
  const args = ['--config', config, '--listen', where.address, '--workers', '1', 'app.mjs'];
  const pool = startCli(t, args, { cwd: EXAMPLE });
  await pool.waitForLog(/\bready\b/);
  return { ...pool, ...where };
}

async function startCluster(t, name) {
  const places = await Promise.all(HOSTS.map(() => reserveAddress(t)));
  const hosts = await Promise.all(places.map((where) => startHost(t, where)));
  const upstreams = hosts.map(({ address }) => address);
  const balancer = await startWebServer(t, name, ({ address }) =>
    name === 'haproxy'
      ? read('haproxy.cfg')
          .replace(PUBLIC, address)
          .replace(/192\.0\.2\.\d+:9000/g, (host) => upstreams[HOSTS.indexOf(host)])
      : balancerConfig(name, upstreams, ['--public', address]),
  );
  return { hosts, places, balancer };
}

function more(load, count = 300) {
  const goal = load.tally.sent + count;
  return waitFor(() => load.tally.sent >= goal);
}

const servedBy = (load, host) =>
  [...load.tally.instances].some((id) => id.endsWith(`/${host.pid}\n`));

const askHaproxy = (balancer, command) =>
  text(connect(join(balancer.dir, 'admin.sock')).end(`${command}\n`));

test("the example's haproxy.cfg is what the command prints", async () => {
  assert.equal(read('haproxy.cfg'), await balancerConfig('haproxy', HOSTS, ['--public', PUBLIC]));
});

for (const [name, program] of Object.entries(SERVER_PROGRAMS)) {
  fullTest(
    `no GET through ${name} is lost when one of two pools stops`,
    needs(program),
    async (t) => {
      const { hosts, balancer } = await startCluster(t, name);
      const load = startLoad(t, balancer, { method: 'GET', connections: 8 });
      await waitFor(() => hosts.every((host) => servedBy(load, host)));
      assert.equal((await hosts[0].stop('SIGTERM')).code, 0);
      await more(load);
      assert.deepEqual((await load.stop()).errors, {}, balancer.log());
    },
  );
}

fullTest('no POST is lost when HAProxy drains the pool first', needs('haproxy'), async (t) => {
  const { hosts, places, balancer } = await startCluster(t, 'haproxy');
  const backend = /^backend (\S+)/m.exec(balancer.site)[1];
  const state = async () => {
    const rows = (await askHaproxy(balancer, 'show stat')).split('\n');
    const [names, cells] = [rows[0], rows.find((row) => row.startsWith(`${backend},pool1,`))];
    return Object.fromEntries(names.split(',').map((name, at) => [name, cells.split(',')[at]]));
  };
  const load = startLoad(t, balancer, { connections: 8 });
  await waitFor(() => hosts.every((host) => servedBy(load, host)));

  await askHaproxy(balancer, `set server ${backend}/pool1 state drain`);
  await waitFor(async () => (await state()).scur === '0');
  assert.equal((await hosts[0].stop('SIGTERM')).code, 0);
  await waitFor(async () => (await state()).status.startsWith('DOWN'));

  const restarted = await startHost(t, places[0]);
  await askHaproxy(balancer, `set server ${backend}/pool1 state ready`);
  await waitFor(() => servedBy(load, restarted));
  assert.equal((await state()).check_status, 'L7OK');
  assert.deepEqual((await load.stop()).errors, {}, balancer.log());
});

test('a peer other than the balancer is turned away', async (t) => {
  const { host, port, waitForLog } = await startHost(t, await reserveAddress(t));
  const stranger = connect({ host, port, localAddress: '127.0.0.3' });
  await once(stranger.resume(), 'close').catch((error) => assert.equal(error.code, 'ECONNRESET'));
  await waitForLog(/--allow-from/);
});
