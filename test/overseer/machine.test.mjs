// Follows recycling, crashes, samples and stops from state to state, with no process.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { stickySeats, vacantSeats } from '../../dist/overseer/policy/sticky-seats.js';
import { Machine, serving, started } from './machine.mjs';

describe('recycling', () => {
  test('is asked for once, and not of a child that is leaving or in a pool that stops', () => {
    const machine = started({ stats: 1 }).block('worker 0 #1');
    const first = machine.find('worker 0 #1');
    const second = machine.find('worker 1 #1');
    const ask = ({ id }, cause) => machine.send({ type: 'recycle', id, cause });
    ask(first, 'max-requests');
    ask(first, 'retire');
    machine.send({ type: 'adjust', change: -1 });
    ask(second, 'retire');
    const [only, ...others] = machine
      .newsOf('log')
      .filter(({ message }) => message.startsWith('recycling'));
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
