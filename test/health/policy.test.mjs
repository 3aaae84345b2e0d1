// Runs the overseer's policy on health checks, rollbacks and troubles, with no process.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { troublesOf } from '../../dist/overseer/policy/troubles.js';
import { nameOf, serving, started } from '../overseer/machine.mjs';

const CHECKED = { healthPath: '/health', healthInterval: 1 };
const problem = '/health was answered with 503';

/** Each worker is checked in turn, a little after the one before. `isSick` is given its name. */
function check(machine, rounds, isSick) {
  for (let round = 0; round < rounds; round++) {
    for (const member of machine.state.members) {
      machine.wait(10, () => {});
      const result = isSick(nameOf(member), member) ? problem : undefined;
      machine.send({ type: 'checked', id: member.id, problem: result });
    }
  }
  return machine;
}

const troubles = ({ state, now }) => troublesOf(state, now);

test('the third failure in a row takes a worker out, if another is well', () => {
  const machine = started(CHECKED);
  const first = (name) => name === 'worker 0 #1';
  for (const rounds of [2, 2]) check(check(machine, rounds, first), 1, () => false);
  assert.deepEqual(check(machine, 2, first).picture(), serving(1));
  assert.deepEqual(check(machine, 1, first).picture(), [
    'worker 0 #1 booting',
    'worker 0 #1 leaving',
    'worker 1 #1 serving',
  ]);
  assert.deepEqual(machine.settle().picture(), serving(1));
  assert.deepEqual(machine.restarts(), ['unhealthy']);
  assert.deepEqual(machine.log('error'), [`worker 0 is unhealthy: ${problem}`]);
});

test('an outage that all share costs no worker, wherever in a round it begins and ends', () => {
  for (let begins = 0; begins < 4; begins++) {
    for (let ends = 12; ends < 24; ends++) {
      const machine = check(started({ ...CHECKED, workers: 4 }), 2, () => false);
      let turn = -1;
      check(machine, 8, () => ++turn >= begins && turn < ends);
      assert.deepEqual(machine.restarts(), [], `from ${begins} to ${ends}`);
    }
  }
});

test('a worker that stays sick after the others have recovered is replaced', () => {
  const machine = check(started(CHECKED), 5, () => true);
  const { id } = machine.find('worker 1 #1');
  assert.deepEqual(check(machine, 3, (_, each) => each.id === id).restarts(), ['unhealthy']);
});

test('the only worker serves until its replacement has passed a check', () => {
  const machine = started({ ...CHECKED, workers: 1 });
  const { id } = machine.find('worker 0 #1');
  check(machine, 3, () => true).settle();
  const first = machine.find('worker 0 #1');
  // A replacement that is unhealthy too makes way for another.
  check(machine, 3, () => true).wait(120_000);
  assert.notEqual(machine.find('worker 0 #1').id, first.id);
  assert.deepEqual(machine.picture(), ['worker 0 #1 loaded', 'worker 0 #1 serving']);
  assert.equal(machine.state.members[0].id, id);
  check(machine, 1, (_, each) => each.id === id).settle();
  assert.deepEqual(machine.picture(), ['worker 0 #1 serving']);
  assert.deepEqual(machine.restarts(), ['unhealthy']);
});

test('an only worker that recovers needs no replacement, and is recycled as usual', () => {
  const machine = started({ ...CHECKED, workers: 1, maxAge: 60 });
  const { id } = machine.find('worker 0 #1');
  check(machine, 3, () => true).settle();
  check(machine, 1, (_, each) => each.id !== id).settle();
  assert.deepEqual(machine.picture(), ['worker 0 #1 serving']);
  assert.deepEqual(machine.wait(60_000).restarts(), ['max-age']);
});

test('a reload does not wait for the checks of an unhealthy worker to pass', () => {
  const machine = check(started({ ...CHECKED, workers: 1 }), 3, () => true).settle();
  assert.deepEqual(machine.reload({ workers: 1 }).settle().picture(), ['worker 0 #2 serving']);
});

test('an only worker that must not overlap is never taken out', () => {
  const machine = check(started({ ...CHECKED, workers: 1, overlap: false }), 9, () => true);
  assert.deepEqual(machine.picture(), ['worker 0 #1 serving']);
});

test('a release on probation is rolled back for its health only if the old workers are well', () => {
  const onProbation = () =>
    started({ ...CHECKED, probation: 60 })
      .reload()
      .settle();
  const bad = check(onProbation(), 3, (name) => name.endsWith('#2')).settle();
  assert.deepEqual(bad.outcomes(), ['1 succeeded', '2 rolled-back']);
  assert.deepEqual(bad.picture(), serving(1));
  const unlucky = check(onProbation(), 9, () => true).wait(60_000);
  assert.deepEqual(unlucky.outcomes(), ['1 succeeded', '2 succeeded']);
  assert.match(unlucky.newsOf('ended')[1].warnings[0], /^a new worker is unhealthy/);
});

test('a reload that is undone as it loads never serves', () => {
  const machine = started({}).reload().send({ type: 'undo', cause: 'asked' }).settle();
  assert.deepEqual(machine.outcomes(), ['1 succeeded', '2 failed']);
  assert.deepEqual(machine.picture(), serving(1));
});

test('the next reload ends a probation at once, and the first says so', () => {
  const machine = started({ probation: 60 }).reload().settle().send({ type: 'reload' }).settle();
  assert.deepEqual(machine.newsOf('ended')[1].warnings, [
    'the probation was cut short by the next reload',
  ]);
  assert.equal(machine.state.rollout.number, 3);
});

test('going back loads the release before the last change, with no probation and no before-deploy', () => {
  const first = { app: 'a.js', probation: 5, beforeDeploy: 'true' };
  const second = { ...first, app: 'b.js', workers: 3 };
  const machine = started(first);
  for (const options of [second, second]) machine.reload(options).settle().wait(5000);
  machine.onAction = ({ seat }) => assert.notEqual(seat?.role, 'before-deploy');
  machine.send({ type: 'go-back' }).settle();
  assert.deepEqual(machine.picture(), serving(4));
  assert.equal(machine.state.current.settings.app, '/a.js');
  assert.equal(machine.outcomes().at(-1), '4 succeeded');
  assert.equal(machine.state.earlier, undefined);
});

test('a release that was rolled back is never the one to go back to', () => {
  const machine = started({ app: 'a.js' }).reload({ app: 'b.js' }).settle();
  machine.reload({ app: 'c.js', probation: 5 }).settle().crash('worker 0 #3').settle();
  assert.equal(machine.state.earlier.settings.app, '/a.js');
});

test('a failed return leaves the present release serving, and can be tried again', () => {
  const machine = started({ app: 'a.js' }).reload({ app: 'b.js' }).settle();
  machine.send({ type: 'go-back' }).crash('worker 0 #3').settle();
  assert.deepEqual(machine.picture(), serving(2));
  assert.deepEqual(machine.send({ type: 'go-back' }).settle().picture(), serving(4));
});

test('refusals are a trouble for 30 s, and a queue once it has lasted 10 s', () => {
  const machine = started({});
  machine.refused = 1;
  assert.match(troubles(machine.wait(2000))[0], /^overload: requests were refused/);
  assert.deepEqual(troubles(machine.wait(30_000)), []);
  machine.waiting = 3;
  assert.deepEqual(troubles(machine.wait(9000)), []);
  assert.match(troubles(machine.wait(3000))[0], /^overload: there has been a queue/);
  machine.waiting = 0;
  assert.deepEqual(troubles(machine.wait(2000)), []);
});

test('a seat that cannot be filled is a trouble until it has been', () => {
  const machine = started({}).crash('worker 0 #1');
  assert.deepEqual(troubles(machine), []);
  machine.wait(500, () => {}).crash('worker 0 #1');
  assert.match(troubles(machine)[0], /^a worker cannot start: it exited with status 3/);
  assert.deepEqual(troubles(machine.wait(5000)), []);
});
