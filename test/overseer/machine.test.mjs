// Follows the policy from state to state, with no process.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { phaseOf } from '../../dist/overseer/policy/state.js';
import { stickySeats, vacantSeats } from '../../dist/overseer/policy/sticky-seats.js';
import { Machine } from './machine.mjs';

function started(options, auxiliaries = []) {
  const machine = new Machine(options);
  machine.auxiliaries = auxiliaries;
  return machine.settle();
}

const serving = (generation) => [0, 1].map((index) => `worker ${index} #${generation} serving`);

describe('the start', () => {
  test('ends once the workers and the monitor serve, and waits for no auxiliary', () => {
    const machine = new Machine({ stats: 1 }).block('monitoring #0');
    machine.auxiliaries = ['janitor'];
    for (const type of ['loaded', 'prepared']) {
      for (const index of [0, 1])
        machine.tell(`worker ${index} #1`, type, { auxiliaries: ['janitor'] });
    }
    assert.deepEqual([phaseOf(machine.state), machine.outcomes()], ['booting', []]);
    machine.tell('monitoring #0', 'loaded', { auxiliaries: [] });
    assert.deepEqual(machine.picture(), [
      'auxiliary janitor #1 booting',
      'monitoring #0 serving',
      ...serving(1),
    ]);
    assert.deepEqual([phaseOf(machine.state), machine.outcomes()], ['serving', ['1 succeeded']]);
  });

  for (const name of ['worker 1 #1', 'monitoring #0']) {
    test(`fails, and kills the others, if ${name} dies`, () => {
      const machine = new Machine({ stats: 1 }).crash(name);
      assert.ok(machine.state.members.every(({ stage }) => stage === 'killed'));
      assert.deepEqual(machine.settle().picture(), []);
      assert.deepEqual(
        [machine.outcomes(), machine.log('error'), machine.log('warn')],
        [['1 failed'], ['cannot start'], []],
      );
      assert.equal(machine.state.hasFailed, true);
    });
  }

  test('while it waits for the monitor, outlasts only the death of a worker that has served', () => {
    const machine = new Machine({ stats: 1 }).block('monitoring #0').settle();
    assert.deepEqual(machine.crash('worker 0 #1').outcomes(), []);
    assert.deepEqual(machine.crash('worker 0 #1').outcomes(), ['1 failed']);
  });

  test('of a check takes two workers at once to where they could serve, and no further', () => {
    const machine = new Machine({ workers: 8, stats: 1, startDelay: 5 }, { isCheck: true });
    assert.deepEqual(machine.picture(), ['worker 0 #1 booting', 'worker 1 #1 booting']);
    assert.deepEqual([machine.settle().outcomes(), machine.picture()], [['1 succeeded'], []]);
    assert.ok(machine.newsOf('moved').every(({ member }) => member.stage !== 'serving'));
  });
});

describe('a reload', () => {
  test('replaces workers and auxiliaries, and the monitor only for other settings', () => {
    const machine = started({ stats: 1 }, ['janitor']);
    machine.auxiliaries = ['mailer'];
    machine.reload({ stats: 1, loader: 'other.js' }).settle();
    assert.deepEqual(machine.picture(), [
      'auxiliary mailer #2 serving',
      'monitoring #0 serving',
      ...serving(2),
    ]);
    machine.reload({ stats: 1, maxAge: 99 }).settle();
    assert.ok(machine.picture().includes('monitoring #3 serving'));
    assert.deepEqual(machine.restarts(), Array(6).fill('reload'));
    assert.deepEqual(machine.log('info'), ['reloading', 'reloaded', 'reloading', 'reloaded']);
  });

  test('keeps its new worker, though the old one was respawned after it', () => {
    const machine = started({ workers: 1 }).reload().block('worker 0 #2').crash('worker 0 #1');
    const { id } = machine.settle().find('worker 0 #2');
    machine.blocked.clear();
    assert.equal(machine.settle().find('worker 0 #2').id, id);
    assert.deepEqual(machine.picture(), ['worker 0 #2 serving']);
  });

  test('fails once, however many of its workers die or time out together', () => {
    const machine = started({ bootTimeout: 5 }).reload().crash('worker 0 #2', 'worker 1 #2');
    machine.reload().block('worker 0 #3').block('worker 1 #3').wait(5000);
    assert.deepEqual(machine.outcomes(), ['1 succeeded', '2 failed', '3 failed']);
    assert.deepEqual([machine.picture(), machine.restarts()], [serving(1), []]);
    assert.equal(machine.state.hasFailed, false);
  });

  test('is not committed by a worker that has said that it fails', () => {
    const machine = started().reload();
    for (const index of [0, 1]) machine.tell(`worker ${index} #2`, 'loaded', { auxiliaries: [] });
    machine.tell('worker 0 #2', 'prepared').tell('worker 0 #2', 'failed');
    assert.equal(machine.tell('worker 1 #2', 'prepared').state.current.number, 1);
  });

  test('gives a worker --boot-timeout again to prepare', () => {
    const machine = started({ workers: 1, bootTimeout: 5 })
      .reload()
      .block('worker 0 #2')
      .wait(4000);
    machine.tell('worker 0 #2', 'loaded', { auxiliaries: [] }).wait(4999);
    assert.equal(machine.find('worker 0 #2').stage, 'preparing');
    assert.equal(machine.wait(1).outcomes().at(-1), '2 failed');
  });

  test('cannot fail past its commit, nor by the death of the monitor', () => {
    const machine = started({ stats: 1 })
      .block('worker 0 #1')
      .reload()
      .crash('monitoring #0')
      .settle();
    assert.equal(machine.state.rollout.stage, 'switching');
    machine.crash('worker 0 #2').crash('worker 0 #2').wait(1000);
    assert.deepEqual(machine.outcomes(), ['1 succeeded', '2 succeeded']);
  });

  test('ends the back-off of a seat that the old code kept crashing', () => {
    const machine = started().crash('worker 0 #1').crash('worker 0 #1').reload().settle();
    assert.deepEqual([machine.picture(), machine.state.backoff.size], [serving(2), 0]);
  });

  test('keeps what SIGTTIN has added, unless it changes --workers', () => {
    const machine = started().send({ type: 'adjust', change: 1 }).reload();
    assert.equal(machine.state.next.size, 3);
    assert.equal(machine.settle().reload({ workers: 1 }).state.next.size, 1);
    assert.equal(machine.settle().state.size, 1);
  });

  test('of a pool at rest loads one worker, to test the code', () => {
    const machine = started({ pm: 'ondemand', idleTimeout: 1 }).wait(3000);
    assert.deepEqual(machine.picture(), []);
    assert.deepEqual(machine.reload().settle().picture(), ['worker 0 #2 serving']);
  });

  test('that is asked for during another follows it, and a stop cancels both', () => {
    const machine = started().reload().send({ type: 'reload' }, { type: 'reload' }).settle();
    assert.deepEqual([machine.state.rollout.number, machine.state.isReloadDue], [3, false]);
    machine.send({ type: 'reload' }, { type: 'stop-pool', mode: 'graceful' });
    machine.send({ type: 'found', release: machine.release }).settle();
    assert.deepEqual(
      [machine.outcomes().slice(1), machine.picture()],
      [['2 succeeded', '3 cancelled'], []],
    );
  });
});

describe('probation', () => {
  const onProbation = (options, ...more) =>
    started({ probation: 10, stallTimeout: 20, ...options }, ...more)
      .reload()
      .settle();

  test('keeps the old workers standing by until it is over', () => {
    const machine = onProbation().wait(9999);
    assert.deepEqual(
      machine.picture(),
      ['worker 0 #1 standby', 'worker 1 #1 standby', ...serving(2)].sort(),
    );
    assert.deepEqual(
      [machine.wait(1).picture(), machine.outcomes().at(-1)],
      [serving(2), '2 succeeded'],
    );
  });

  test('is one rollback, and no crash, when the new workers die', () => {
    const machine = onProbation({ onCrash: 'shutdown' }, ['janitor']);
    const { id } = machine.find('worker 0 #1');
    machine.crash('worker 0 #2', 'worker 1 #2').settle();
    assert.deepEqual(machine.picture(), ['auxiliary janitor #1 serving', ...serving(1)]);
    assert.equal(machine.find('worker 0 #1').id, id);
    const { outcome, cause } = machine.newsOf('ended').at(-1);
    assert.deepEqual([outcome, cause], ['rolled-back', 'worker 0 exited with status 3']);
    assert.deepEqual(machine.log('warn'), ['worker 1 exited with status 3']);
  });

  test('is rolled back only once the other new workers have stopped accepting', () => {
    const machine = onProbation().block('worker 1 #2').crash('worker 0 #2').wait(999);
    assert.deepEqual(machine.outcomes(), ['1 succeeded']);
    assert.equal(machine.wait(1).outcomes().at(-1), '2 rolled-back');
  });

  test('that a stop cuts short is cancelled, and does not claim a rollback', () => {
    const machine = onProbation()
      .crash('worker 0 #2')
      .send({ type: 'stop-pool', mode: 'graceful' });
    const { outcome, cause } = machine.newsOf('ended').at(-1);
    assert.deepEqual([outcome, cause], ['cancelled', undefined]);
  });

  test('goes on when an auxiliary, or a worker that stands by, dies', () => {
    const machine = onProbation({}, ['janitor']).crash('auxiliary janitor #2', 'worker 0 #1');
    assert.equal(machine.wait(10_000).outcomes().at(-1), '2 succeeded');
    assert.equal(machine.newsOf('crashed').length, 1);
  });

  test('is not passed by a worker that has frozen, whatever it said before', () => {
    const machine = onProbation().tell('worker 1 #2', 'pong').block('worker 1 #2').wait(20_000);
    assert.equal(machine.state.rollout.stage, 'probation');
    assert.equal(machine.wait(3000).outcomes().at(-1), '2 rolled-back');
  });

  test('does not wait for a blocked worker if there is no --stall-timeout', () => {
    const machine = onProbation({ stallTimeout: 0 }).block('worker 1 #2').wait(10_000);
    assert.equal(machine.outcomes().at(-1), '2 succeeded');
  });
});

describe('recycling', () => {
  test('is asked for once, and not of a child that is leaving or in a pool that stops', () => {
    const machine = started({ stats: 1 }).block('worker 0 #1');
    const [first, second] = ['worker 0 #1', 'worker 1 #1'].map((name) => machine.find(name));
    const ask = ({ id }, cause) => machine.send({ type: 'recycle', id, cause });
    ask(first, 'max-requests');
    ask(first, 'retire');
    machine.send({ type: 'adjust', change: -1 });
    ask(second, 'retire');
    const [only, ...others] = machine
      .newsOf('log')
      .filter(({ message }) => /^recycling/.test(message));
    assert.deepEqual(
      [only.fields, others, machine.state.outgrown],
      [{ child: 1, cause: 'max-requests' }, [], []],
    );
    const stopping = started({}, ['janitor']).send({ type: 'stop-pool', mode: 'graceful' });
    assert.deepEqual(stopping.tell('auxiliary janitor #1', 'signalled').log('info'), ['stopping']);
  });

  test('leaves the monitor serving until its replacement does', () => {
    const machine = started({ stats: 1 }).tell('monitoring #0', 'signalled');
    assert.deepEqual(machine.picture(), [
      'monitoring #0 serving',
      'monitoring #1 booting',
      ...serving(1),
    ]);
  });
});

test('a sticky seat keeps its clients until its worker fails to start, or the pool shrinks', () => {
  const machine = new Machine({ sticky: 'ip' });
  let seats = new Set();
  const look = () => {
    seats = stickySeats(machine.state, seats);
    return [[...seats], vacantSeats(machine.state, seats)];
  };
  assert.deepEqual(look(machine), [[], []]);
  assert.deepEqual(look(machine.settle()), [[0, 1], []]);
  assert.deepEqual(look(machine.crash('worker 0 #1')), [[0, 1], [0]]);
  assert.deepEqual(look(machine.crash('worker 0 #1')), [[1], []]);
  assert.deepEqual(look(machine.wait(100)), [[0, 1], []]);
  assert.deepEqual(look(machine.send({ type: 'adjust', change: -1 })), [[0], []]);
  look(machine.send({ type: 'adjust', change: 1 }).settle());
  machine.crash('worker 1 #1').send({ type: 'stop-pool', mode: 'graceful' });
  assert.deepEqual(look(), [[0], []]);
});

describe('a crash', () => {
  test('under --on-crash shutdown lets the others finish, and fails the pool', () => {
    const machine = started({ onCrash: 'shutdown' }).crash('worker 0 #1');
    assert.deepEqual([machine.picture(), machine.state.hasFailed], [['worker 1 #1 leaving'], true]);
  });

  test('is no failure to start once a worker has served in the seat again', () => {
    const machine = started().crash('worker 0 #1').crash('worker 0 #1');
    assert.equal(machine.state.backoff.get('worker 0').failedToStart, true);
    assert.equal(machine.wait(100).state.backoff.get('worker 0').failedToStart, false);
  });

  test('is what a SIGTERM leads to, unless the child had served and exits 0', () => {
    const isCrash = (machine, isClean) =>
      machine
        .tell('worker 0 #1', 'signalled')
        .send({ type: 'exited', id: 1, isClean })
        .newsOf('crashed').length === 1;
    assert.deepEqual([isCrash(started(), true), isCrash(started(), false)], [false, true]);
    assert.equal(
      started().send({ type: 'exited', id: 1, isClean: true }).newsOf('crashed').length,
      1,
    );
    const booting = started().crash('worker 0 #1');
    const { id } = booting.find('worker 0 #1');
    booting.send({ type: 'signalled', id }, { type: 'exited', id, isClean: true });
    assert.equal(booting.newsOf('crashed').length, 2);
  });

  test('of a worker that has been told to leave is only a warning', () => {
    const machine = started().block('worker 0 #1').reload().settle().crash('worker 0 #1');
    assert.deepEqual(
      [machine.log('warn'), machine.log('error')],
      [['worker 0 exited with status 3'], []],
    );
  });
});

describe('samples', () => {
  test('show a stall, but not right after the overseer has been paused itself', () => {
    const machine = started({ stallTimeout: 4 }).block('worker 0 #1');
    machine.now += 60_000;
    assert.deepEqual(machine.send(machine.sample()).picture(), serving(1));
    assert.deepEqual(machine.wait(2000).restarts(), ['stall']);
  });

  test('show no stall during a heap snapshot, nor from before its end', () => {
    const machine = started({ stallTimeout: 4 }).block('worker 0 #1');
    machine.tell('worker 0 #1', 'excuse', { until: Infinity }).wait(60_000);
    machine.tell('worker 0 #1', 'excuse', { until: machine.now }).wait(4000);
    assert.deepEqual([machine.restarts(), machine.wait(2000).restarts()], [[], ['stall']]);
  });

  test('resize no pool that reloads, rests, or is still filling its seats', () => {
    const sizeUnderLoad = (machine) => {
      Object.assign(machine, { vitals: { load: 1 }, waiting: 9 });
      return machine.wait(2000, () => {}).state.size;
    };
    const dynamic = () => started({ pm: 'dynamic', workers: 8, minWorkers: 2 });
    assert.equal(sizeUnderLoad(dynamic()), 3);
    assert.equal(sizeUnderLoad(dynamic().reload()), 2);
    assert.equal(sizeUnderLoad(dynamic().crash('worker 0 #1')), 2);
    assert.equal(sizeUnderLoad(started({ pm: 'ondemand', idleTimeout: 1 }).wait(3000)), 0);
    // A replacement that is starting leaves no seat empty.
    assert.equal(sizeUnderLoad(dynamic().tell('worker 0 #1', 'signalled')), 3);
  });

  test('let the last worker stay while it has WebSockets, but not the others', () => {
    const machine = started({ pm: 'ondemand', idleTimeout: 1 });
    Object.assign(machine, { vitals: { load: 1 } }).wait(1000);
    assert.equal(machine.state.size, 2);
    assert.equal(Object.assign(machine, { vitals: { upgraded: 1 } }).wait(9000).state.size, 1);
  });

  test('count each time that the pool reaches its ceiling once', () => {
    const machine = started({ pm: 'dynamic' });
    for (const load of [1, 0, 1]) Object.assign(machine, { vitals: { load } }).wait(3000);
    assert.deepEqual([machine.state.size, machine.newsOf('at-ceiling').length], [2, 2]);
  });

  test('say once why a pool with many connections does not shrink', () => {
    const machine = started({ pm: 'dynamic' });
    Object.assign(machine, { vitals: { load: 1 } }).wait(2000);
    Object.assign(machine, { vitals: { connections: 700 } })
      .wait(5000)
      .reload()
      .wait(5000);
    assert.equal(machine.log('warn').length, 1);
  });

  test('measure the replacement of a child that grew too large later, and only that one', () => {
    const machine = started({ workers: 1, maxMemory: '100b' });
    Object.assign(machine, { vitals: { rssBytes: 200, served: 0 } }).wait(30_000);
    assert.deepEqual(
      [machine.restarts(), machine.find('worker 0 #1').startBytes],
      [['max-memory'], 200],
    );
    assert.equal(machine.log('warn').length, 1);
    assert.equal(machine.crash('worker 0 #1').settle().find('worker 0 #1').startBytes, 10);
  });
});

test('new listeners replace the children that listen, and no other', () => {
  const machine = started({ stats: 1 }, ['janitor']);
  const before = machine.state.members.map(({ id }) => id);
  machine.send({ type: 'listeners-replaced' }).settle();
  const stayed = machine.state.members.filter(({ id }) => before.includes(id));
  assert.deepEqual(stayed, [machine.find('auxiliary janitor #1')]);
});

describe('a stop', () => {
  const stop = (mode, more) => ({ type: 'stop-pool', mode, ...more });

  test('can only become more urgent', () => {
    const machine = started().block('worker 0 #1').send(stop('interrupt')).wait(500);
    machine.send(stop('graceful'), stop('interrupt')).wait(500);
    assert.deepEqual([machine.picture(), machine.state.hasFailed], [[], false]);
  });

  test('starts a worker for the queue only if it is graceful, and none is there to serve it', () => {
    const resting = () => started({ pm: 'ondemand', idleTimeout: 1 }, ['janitor']).wait(3000);
    const [hasQueue, needy, types] = [true, resting(), []];
    needy.onAction = ({ type }) => types.push(type);
    needy.send(stop('graceful', { hasQueue })).settle();
    assert.deepEqual(types, ['spawn', 'close-listeners', 'prepare', 'serve', 'stop', 'stop']);
    for (const [machine, ...event] of [
      [resting(), 'graceful'],
      [resting(), 'interrupt', { hasQueue }],
      [resting(), 'graceful', { hasQueue, isFailure: true }],
      [resting().send({ type: 'demand' }), 'graceful', { hasQueue }],
      [started(), 'graceful', { hasQueue }],
      [new Machine(), 'graceful', { hasQueue }],
    ]) {
      machine.onAction = ({ type }) => assert.notEqual(type, 'spawn');
      machine.send(stop(...event));
    }
  });

  test('fails if a worker crashes meanwhile, but not if an auxiliary does', () => {
    const hasFailed = (name) =>
      started({}, ['janitor']).send(stop('graceful')).crash(name).settle().state.hasFailed;
    assert.deepEqual(['worker 0 #1', 'auxiliary janitor #1'].map(hasFailed), [true, false]);
  });

  test('that runs out of time blames only those who run the app', () => {
    const machine = started({ stats: 1, stopTimeout: 5 }).block('worker 0 #1');
    machine.send(stop('graceful')).wait(5000);
    assert.deepEqual(machine.log('warn'), [
      'worker 0 did not finish within --stop-timeout (5s), and was killed',
    ]);
    assert.deepEqual([machine.picture(), machine.state.hasFailed], [[], true]);
  });

  test('gives a worker that was retiring already no more time', () => {
    const machine = started({ stopTimeout: 5 }).block('worker 0 #1').reload().settle().wait(3000);
    assert.deepEqual(machine.send(stop('graceful')).wait(2000).picture(), []);
  });
});
