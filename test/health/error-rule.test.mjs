// Holds the rule of --rollback-on-errors to its promises, with seeded traffic and no process.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { chanceOf, Comparison } from '../../dist/overseer/policy/error-rates.js';
import { baselineOf, describeRegression } from '../../dist/overseer/policy/error-rates.js';
import { isFullRun } from '../support/extent.mjs';

/** With no alarm in 3,000 deploys, the true rate is under 1 in 1,000 with 95% confidence. */
const DEPLOYS = Number(process.env.DEPLOYS ?? (isFullRun ? 3000 : 30));

/** This is xorshift32, which gives numbers from 0 up to 1. */
function seeded(seed) {
  const state = Uint32Array.of(seed);
  return () => {
    state[0] ^= state[0] << 13;
    state[0] ^= state[0] >>> 17;
    state[0] ^= state[0] << 5;
    return state[0] / 2 ** 32;
  };
}

/** Gives a function that draws one of `routes`, each as often as its `weight` says. */
function trafficOf(routes, random) {
  const sum = routes.reduce((total, { weight }) => total + weight, 0);
  const urn = routes.flatMap((route) => Array(Math.ceil((route.weight / sum) * 1e5)).fill(route));
  return () => urn[Math.floor(random() * urn.length)];
}

/** As on real sites, the nth route has 1/n of the first one's traffic. */
const routesOf = (count, rateOf) =>
  Array.from({ length: count }, (_, n) => ({
    name: `GET /r${n}`,
    weight: 1 / (n + 1),
    rate: rateOf(n),
  }));

function count(tallies, name, isError) {
  let tally = tallies.get(name);
  if (!tally) tallies.set(name, (tally = { requests: 0, errors: 0 }));
  tally.requests++;
  if (isError) tally.errors++;
  return tally;
}

function served(requests, draw, random) {
  const tallies = new Map();
  for (let n = 0; n < requests; n++) {
    const { name, rate } = draw();
    count(tallies, name, random() < rate);
  }
  return tallies;
}

const tally = (errors, requests) => ({ errors, requests });
const judge = (before, after) =>
  new Comparison(new Map(Object.entries(before))).judge(new Map(Object.entries(after)));

const ERRORS = {
  'no errors': () => 0,
  '1% of errors': () => 0.01,
  '30% of errors': () => 0.3,
  'routes of 0, 1% and 30%': (n) => [0, 0.01, 0.3][n % 3],
};

for (const [errors, rateOf] of Object.entries(ERRORS)) {
  for (const routes of [3, 500]) {
    test(`an unchanged app with ${errors}, on ${routes} routes, is rolled back in under 1 of 1,000 deploys`, (t) => {
      const random = seeded(routes);
      const draw = trafficOf(routesOf(routes, rateOf), random);
      let alarms = 0;
      for (let deploy = 0; deploy < DEPLOYS; deploy++) {
        const comparison = new Comparison(served([100, 1000, 10_000][deploy % 3], draw, random));
        const after = new Map();
        let isAlarmed = false;
        // Each look is a chance to err, so a route is judged at its every error, and all 20 times.
        for (let n = 1; n <= 2000 && !isAlarmed; n++) {
          const { name, rate } = draw();
          const isError = random() < rate;
          const own = count(after, name, isError);
          const judged = n % 100 === 0 ? after : isError && new Map().set(name, own);
          isAlarmed = judged && comparison.judge(judged).regression;
        }
        if (isAlarmed) alarms++;
      }
      t.diagnostic(`${alarms} of ${DEPLOYS}`);
      assert.ok(alarms < DEPLOYS / 1000, `${alarms} of ${DEPLOYS}`);
    });
  }

  test(`among 500 routes with ${errors}, one with 1% of the traffic that always fails is caught within 10 failures`, (t) => {
    const random = seeded(7);
    const others = routesOf(499, rateOf);
    const weight = others.reduce((sum, route) => sum + route.weight, 0) / 99;
    const cart = { name: 'GET /cart', weight, rate: 0 };
    const draw = trafficOf([...others, cart], random);
    let most = 0;
    for (let deploy = 0; deploy < DEPLOYS / 10; deploy++) {
      cart.rate = deploy % 2 ? 0 : 0.01;
      const comparison = new Comparison(served(5000, draw, random));
      cart.rate = 1;
      const after = new Map();
      for (let regression; !regression;) {
        const { name, rate } = draw();
        const { errors: failures } = count(after, name, random() < rate);
        if (name !== cart.name) continue;
        assert.ok(failures <= 10);
        most = Math.max(most, failures);
        ({ regression } = comparison.judge(after));
        assert.equal(regression?.route ?? cart.name, cart.name);
      }
    }
    t.diagnostic(`at most ${most} failures`);
  });
}

test('a route must have worked 18 times for 10 failures to be enough, and five are always needed', () => {
  const trips = (worked, failed) =>
    !!judge({ 'GET /': tally(0, worked) }, { 'GET /': tally(failed, failed) }).regression;
  assert.deepEqual([trips(17, 10), trips(18, 10)], [false, true]);
  assert.deepEqual([trips(1e6, 4), trips(1e6, 5)], [false, true]);
});

test("the chance is that of Fisher's exact test", () => {
  // Of the 70 ways to choose 4 of 8, 17 have at least 3 of the 4 errors.
  assert.ok(Math.abs(chanceOf(tally(1, 4), tally(3, 4)) - 17 / 70) < 1e-9);
  // There are 30,045,015 ways to choose 10 of 30.
  assert.ok(Math.abs(chanceOf(tally(0, 20), tally(10, 10)) * 30_045_015 - 1) < 1e-4);
});

test('errors that are thinly spread are caught in all, though no route shows them', () => {
  const each = (errors) =>
    Object.fromEntries(routesOf(50, () => 0).map(({ name }) => [name, tally(errors, 20)]));
  const { regression } = judge(each(0), each(1));
  assert.equal(
    describeRegression(regression),
    'the app as a whole answers 5xx to 5% (50 of 1000) of its requests, against 0% (0 of 1000) before',
  );
});

test('a rise that is certain but small is no reason', () => {
  const rises = (before, after) =>
    !!judge({ 'GET /': tally(before, 1e6) }, { 'GET /': tally(after, 1e6) }).regression;
  assert.deepEqual([rises(0, 9000), rises(0, 11_000)], [false, true]);
  assert.deepEqual([rises(100_000, 170_000), rises(100_000, 190_000)], [false, true]);
});

test('more traffic to a route that always failed is no reason, nor is a path that is new', () => {
  const before = {
    'GET /': tally(0, 10_000),
    'GET /broken': tally(10, 10),
    '(no route)': tally(0, 100),
  };
  for (const route of ['GET /broken', 'GET /wp-admin', '(no route)', '(refused)']) {
    const verdict = judge(before, { 'GET /': tally(0, 100), [route]: tally(5000, 5000) });
    assert.deepEqual(verdict, { hasEvidence: true }, route);
  }
});

const only = (each) => new Map(each ? [['GET /', each]] : []);

test('a release that is deployed into an outage is compared with the outage', () => {
  const isBlamed = (...periods) =>
    !!new Comparison(baselineOf(only(tally(100, 1e6)), periods.map(only), only())).judge(
      only(tally(100, 100)),
    ).regression;
  assert.equal(isBlamed(tally(100, 200), tally(4, 4)), true);
  assert.equal(isBlamed(tally(100, 200), tally(19, 20)), false);
});

test('a release that has hardly served a route passes on the record that it was held to', () => {
  const record = (own) => baselineOf(only(own), [], only(tally(1, 500))).get('GET /');
  assert.deepEqual([undefined, tally(0, 19), tally(0, 20), tally(1, 1)].map(record), [
    tally(1, 500),
    tally(1, 519),
    tally(0, 20),
    tally(1, 1),
  ]);
});

test("failures ahead of the app's router count for the route that their paths had", () => {
  const before = { 'GET /users/:name': tally(0, 1000), 'GET /files/*': tally(0, 1000) };
  const routeOf = (name) => {
    const after = [...'abcde'].map((last) => [`${name}/${last}`, tally(1, 1)]);
    return judge(before, Object.fromEntries(after)).regression?.route;
  };
  assert.deepEqual(['GET /users', 'GET /files/a', 'POST /users', 'GET /users/a'].map(routeOf), [
    'GET /users/:name',
    'GET /files/*',
    undefined,
    undefined,
  ]);
});

test('there is evidence once the rule would have noticed a release that always fails', () => {
  const has = (before, after) =>
    judge({ 'GET /': tally(0, before) }, { 'GET /': tally(0, after) }).hasEvidence;
  assert.deepEqual([has(1000, 4), has(1000, 5), has(2, 100)], [false, true, false]);
  assert.equal(judge({}, {}).hasEvidence, false);
});
