import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { runCli } from '../support/pool.mjs';
import { startLoad } from '../support/post-load.mjs';
import { startShop } from './support.mjs';

const WATCHED = 'rollback-on-errors = true\nprobation = "10m"\n';

/** Sends 99 requests for `/` and then one for `/cart`, whose status it gives. */
async function shopOnce(shop) {
  await Promise.all([1, 2, 3].map(() => shop.getMany(33, '/')));
  return (await shop.get('/cart')).status;
}

/** Ends a probation by the next reload, and gives what the command that began it has said. */
async function pass(shop, { result }) {
  shop.configure('');
  assert.equal((await shop.run('reload')).code, 0);
  return result;
}

test('a route with 1% of the traffic that now always fails is rolled back within 10 failures', async (t) => {
  const shop = await startShop(t, WATCHED);
  await shop.getMany(50, '/cart');
  await shopOnce(shop);
  const { result } = await shop.beginProbation('b', { fails: /^\/cart$/ });
  let failures = 0;
  while ((await shopOnce(shop)) === 500) assert.ok(++failures <= 10);
  t.diagnostic(`${failures} failures`);

  const rates = /GET \/cart answers 5xx to 100% \((\d+) of \1\) .* against 0% \(0 of 51\) before/;
  const { code, stderr } = await result;
  assert.equal(code, 1);
  assert.match(stderr, rates);
  assert.match((await shop.notice('rollback')).error, rates);
  assert.match((await shop.status()).deploys[0].error, rates);

  // The errors of that release are not held in favour of the next one.
  const again = await shop.beginProbation('c', { fails: /^\/cart$/ });
  for (failures = 0; (await shopOnce(shop)) === 500;) assert.ok(++failures <= 10);
  assert.match((await again.result).stderr, /against 0% \(0 of 52\) before/);
});

test('a scanner, an old fault and our own refusals are no reason to roll back', async (t) => {
  const fails = /^\/(broken|\.env|cgi-bin)/;
  const shop = await startShop(t, `${WATCHED}concurrency = 1\nqueue-timeout = "10ms"`, { fails });
  for (const path of ['/', '/slow', '/broken', '/wp-login']) await shop.getMany(25, path);
  const probation = await shop.beginProbation('b', { fails });
  for (const path of ['/', '/broken', '/.env', '/cgi-bin/x', '/wp-admin'])
    await shop.getMany(60, path);
  let refused = 0;
  while (refused < 50) {
    const replies = await Promise.all(Array.from({ length: 40 }, () => shop.get('/slow')));
    refused += replies.filter(({ status }) => status === 503).length;
  }
  await shop.verdict('degraded', /^overload: requests were refused/);
  const { code, stderr } = await pass(shop, probation);
  assert.equal(code, 0, stderr);
  assert.doesNotMatch(stderr, /too little traffic/);
});

test("the old workers' last errors are not held against the release that cures them", async (t) => {
  const shop = await startShop(t, WATCHED);
  await shop.getMany(50, '/cart');
  const hung = Array.from({ length: 20 }, () => shop.get('/cart?hang'));
  await shop.waitUntil(async () => {
    const [one, other] = (await shop.status()).workers;
    return one.inFlight + other.inFlight === 20;
  });
  const probation = await shop.beginProbation('b');
  shop.write('give-up');
  await Promise.all(hung);
  await shop.getMany(20, '/cart');
  const { code, stderr } = await pass(shop, probation);
  assert.equal(code, 0, stderr);
});

fullTest('a release that is deployed into an outage is not blamed for it', async (t) => {
  const shop = await startShop(t, WATCHED);
  await shop.getMany(300, '/');
  shop.write('outage');
  const load = startLoad(t, shop.address, { connections: 1, method: 'GET' });
  const probation = await shop.beginProbation('b');
  await shop.getMany(300, '/');
  await load.stop();
  const { code, stderr } = await pass(shop, probation);
  assert.equal(code, 0, stderr);
});

fullTest(
  'a route is judged after a release that never served it, and had the option off',
  async (t) => {
    const shop = await startShop(t);
    await shop.getMany(50, '/cart');
    await shop.run('reload');
    shop.configure(WATCHED);
    const { result } = await shop.beginProbation('b', { fails: /^\/cart$/ });
    await shop.waitUntil(async () => (await shop.get('/cart')).status === 200);
    assert.match((await result).stderr, /against 0% \(0 of 50\) before/);
  },
);

test('with too little traffic to judge, reload succeeds and says so', async (t) => {
  const shop = await startShop(t, 'rollback-on-errors = true\nprobation = "100ms"');
  const { code, stdout, stderr } = await shop.run('reload');
  assert.deepEqual([code, stdout], [0, 'reloaded: generation 2 is serving\n']);
  assert.match(stderr, /too little traffic/);
});

fullTest('without the option, errors do not end a probation', async (t) => {
  const shop = await startShop(t, 'probation = "10m"');
  await shop.getMany(50, '/cart');
  const probation = await shop.beginProbation('b', { fails: /^\/cart$/ });
  await shop.getMany(100, '/cart');
  await shop.verdict('degraded', /^GET \/cart answered 5xx to 67% of its recent requests$/);
  assert.equal((await pass(shop, probation)).code, 0);
});

test('the option is refused with no probation', async () => {
  const { code, stderr } = await runCli(['check', '-l', ':0', '--rollback-on-errors', 'app.js']);
  assert.notEqual(code, 0);
  assert.match(stderr, /--rollback-on-errors needs a --probation/);
});
