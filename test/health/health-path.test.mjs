import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { defer } from '../support/pool.mjs';
import { startLoad } from '../support/post-load.mjs';
import { assertNoDescriptorLeak, isAlive } from '../support/processes.mjs';
import { startShop } from './support.mjs';

const CHECKED = 'health-path = "/health"\nhealth-interval = "500ms"\n';

const pidsOf = async (shop, state = 'serving') =>
  (await shop.status()).workers.filter((each) => each.state === state).map(({ pid }) => pid);

function moreChecks(shop, pids, count) {
  const before = pids.map(shop.checksOf);
  return shop.waitUntil(() => pids.every((pid, n) => shop.checksOf(pid) >= before[n] + count));
}

test('a wedged worker hands over its connections and is replaced, and no request fails', async (t) => {
  const shop = await startShop(t, CHECKED);
  const agent = new Agent({ keepAlive: true });
  defer(t, () => agent.destroy());
  const { pid } = await shop.ask({ agent });
  const [socket] = await shop.waitUntil(() => Object.values(agent.freeSockets)[0]);
  const load = startLoad(t, shop.address, { connections: 2 });
  shop.write(`wedged-${pid}`);

  const notice = await shop.notice('unhealthy');
  assert.equal(notice.pid, pid);
  assert.match(notice.message, /^worker \d is unhealthy: \/health has not been answered$/);
  await shop.waitUntil(async () => !isAlive(pid) && (await pidsOf(shop)).length === 2);
  assert.notEqual((await shop.ask({ agent })).pid, pid);
  assert.equal(socket.destroyed, false);
  const { errors, sent } = await load.stop();
  assert.deepEqual(errors, {});
  await shop.verdict('ok');
  // The checks themselves are in no figure.
  await shop.waitUntil(async () => (await shop.status()).totals.requests === sent + 2);
  assert.equal((await shop.status()).restarts.unhealthy, 1);
});

test('when all fail together they serve on, and the pool says that it is degraded', async (t) => {
  const shop = await startShop(t, CHECKED);
  const pids = await pidsOf(shop);
  await moreChecks(shop, pids, 1);
  shop.write('sick-all');
  const reason = 'all 2 workers are unhealthy: /health was answered with 503';
  await shop.verdict('degraded', new RegExp(reason));
  assert.ok(pids.includes((await shop.ask()).pid));
  const [list, status] = await Promise.all([shop.run('list'), shop.statusText()]);
  assert.match(list.stdout, new RegExp(`^shop +degraded [^]*^shop: ${reason}$`, 'm'));
  assert.ok(status.startsWith(`Health       degraded\nBecause      ${reason}\n`));

  rmSync(join(shop.top, 'sick-all'));
  await shop.verdict('ok');
  assert.deepEqual(await pidsOf(shop), pids);
});

fullTest('the only worker serves until its replacement is healthy', async (t) => {
  const shop = await startShop(t, `${CHECKED}workers = 1`);
  const { pid } = await shop.ask();
  shop.write('sick-all');
  shop.write(`sick-${pid}`);
  const heir = await shop.waitUntil(async () => (await pidsOf(shop, 'booting'))[0]);
  await moreChecks(shop, [heir], 1);
  assert.deepEqual(await pidsOf(shop), [pid]);
  await shop.verdict('degraded', /^the worker is unhealthy/);

  rmSync(join(shop.top, 'sick-all'));
  await shop.waitUntil(() => !isAlive(pid));
  await shop.verdict('ok');
});

fullTest(
  'a release whose workers are unhealthy beside healthy old ones is rolled back',
  async (t) => {
    const shop = await startShop(t, `${CHECKED}probation = "10m"`);
    const { result } = await shop.beginProbation('b');
    shop.write('sick-b');
    assert.match((await result).stderr, /is unhealthy, and the old workers are not: \/health was/);
    assert.equal((await shop.ask()).label, 'a');
  },
);

fullTest('checks that hang leak no descriptor, and do not hold up a stop', async (t) => {
  const shop = await startShop(
    t,
    'health-path = "/health"\nhealth-interval = "20ms"\nworkers = 1\noverlap = false',
  );
  const pids = await pidsOf(shop);
  shop.write(`wedged-${pids[0]}`);
  await moreChecks(shop, pids, 2);
  await assertNoDescriptorLeak(pids, () => moreChecks(shop, pids, 100));
  assert.deepEqual(await shop.stop('SIGTERM'), { code: 0, signal: null });
  assert.doesNotMatch(shop.log(), /timeout|killed/);
});
