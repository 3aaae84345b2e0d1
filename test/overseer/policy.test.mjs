// What the policy decides in one state. machine.mjs can follow it from state to state.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { backOff } from '../../dist/overseer/policy/apply/exits.js';
import { apply } from '../../dist/overseer/policy/apply/index.js';
import { reconcile } from '../../dist/overseer/policy/reconcile/index.js';
import { seatName } from '../../dist/overseer/policy/seats.js';
import { allowedSize, resize } from '../../dist/overseer/policy/sizing.js';
import { emptyPool } from '../../dist/overseer/policy/state.js';
import { IDLE, releaseWith } from './machine.mjs';

const NOW = 100_000;

const member = (seat, stage, more) => ({
  seat,
  stage,
  generation: 1,
  startingAt: NOW,
  excusedUntil: 0,
  servingAt: stage === 'serving' ? 0 : undefined,
  allowance: 1,
  ...more,
});
const worker = (index, stage, more) => member({ role: 'worker', index }, stage, more);
const janitor = (stage, more) => member({ role: 'auxiliary', name: 'janitor' }, stage, more);

function pool(members, { options, number = 1, next, auxiliaries = [], ...more } = {}) {
  const { settings } = releaseWith(options);
  return {
    ...emptyPool({ settings }, 8, NOW),
    current: { number, settings, auxiliaries },
    next: next && { generation: { number: number + 1, settings }, size: next },
    size: 2,
    members: members.map((each, id) => ({ id, settings, ...each })),
    ...more,
  };
}

/** The plan in words, such as `retire worker 0 #1 reload`, where #1 is the generation. */
const decide = (state, now = NOW) =>
  reconcile(state, now).actions.map(({ type, seat, generation, id, cause }) => {
    const who = state.members[id];
    const spawned =
      seat && `${seatName(seat)} ${generation === state.current ? 'current' : 'next'}`;
    const words = [type, spawned, who && `${seatName(who.seat)} #${who.generation}`, cause];
    return words.filter(Boolean).join(' ');
  });

const serving = [worker(0, 'serving'), worker(1, 'serving')];
const second = (index, stage) => worker(index, stage, { generation: 2 });

describe('seats', () => {
  test('a whole pool needs nothing, and sets no alarm', () => {
    const { actions, wakeAt } = reconcile(pool(serving), NOW);
    assert.deepEqual([actions, wakeAt], [[], Infinity]);
  });

  test('the services start beside the first workers', () => {
    const state = pool([], { number: 0, next: 1, options: { stats: 1, http: 2 } });
    const expected = ['spawn monitoring current', 'spawn worker 0 next'];
    assert.deepEqual(decide(state), expected);
  });

  test('starts are paced by the boot limit and --start-delay', () => {
    assert.equal(decide(pool([worker(0, 'booting')], { size: 20 })).length, 7);
    const delayed = pool([], { options: { startDelay: 1 }, lastWorkerSpawnAt: NOW - 400 });
    assert.equal(reconcile(delayed, NOW).wakeAt, NOW + 600);
    assert.deepEqual(decide(delayed), []);
    assert.deepEqual(decide(delayed, NOW + 600), ['spawn worker 0 current']);
  });

  test('an empty seat is filled once its back-off is over', () => {
    const state = pool([serving[0]], { backoff: new Map([['worker 1', { until: NOW + 1 }]]) });
    assert.deepEqual(decide(state), []);
    assert.deepEqual(decide(state, NOW + 1), ['spawn worker 1 current']);
  });

  test('a spare worker stays until another one serves', () => {
    assert.deepEqual(decide(pool(serving, { size: 1 })), ['retire worker 1 #1']);
    assert.deepEqual(decide(pool([worker(0, 'booting'), serving[1]], { size: 1 })), []);
    assert.deepEqual(decide(pool([serving[0]], { size: 0 })), ['retire worker 0 #1']);
  });

  test('a worker that is due for replacement leaves only when its replacement serves', () => {
    const due = worker(0, 'serving', { replaceFor: 'max-age' });
    const after = (...others) => decide(pool([due, ...others], { size: 1 }));
    assert.deepEqual(after(), ['spawn worker 0 current']);
    assert.deepEqual(after(worker(0, 'loaded')), ['prepare worker 0 #1']);
    assert.deepEqual(after(worker(0, 'preparing')), []);
    assert.deepEqual(after(worker(0, 'prepared')), ['serve worker 0 #1']);
    assert.deepEqual(after(worker(0, 'serving')), ['retire worker 0 #1 max-age']);
  });

  test('age and memory recycle a worker, by its own share of the limit', () => {
    const actionsFor = (options, more) =>
      decide(pool([worker(0, 'serving', more)], { size: 1, options }));
    assert.deepEqual(actionsFor({ maxAge: 105 }), []);
    assert.deepEqual(actionsFor({ maxAge: 105 }, { allowance: 0.9 }), [
      'recycle worker 0 #1 max-age',
    ]);
    const vitals = { ...IDLE, rssBytes: 101 };
    assert.deepEqual(actionsFor({ maxMemory: '100b' }, { vitals }), [
      'recycle worker 0 #1 max-memory',
    ]);
  });

  test('with no request, memory recycles only what has grown since its start', () => {
    const vitals = { ...IDLE, rssBytes: 126, served: 0 };
    const actionsFor = (more) => {
      const members = [
        worker(0, 'serving', { vitals, ...more }),
        janitor('serving', { vitals, ...more }),
      ];
      return decide(
        pool(members, { size: 1, auxiliaries: ['janitor'], options: { maxMemory: '100b' } }),
      );
    };
    assert.deepEqual(actionsFor({ startBytes: 100 }), [
      'recycle worker 0 #1 max-memory',
      'recycle auxiliary janitor #1 max-memory',
    ]);
    assert.deepEqual(actionsFor({ startBytes: 101 }), []);
    assert.deepEqual(actionsFor({ servingAt: NOW - 4999 }), []);
    assert.deepEqual(actionsFor({ servingAt: NOW - 5000 }), [
      'measure worker 0 #1',
      'measure auxiliary janitor #1',
    ]);
  });
});

describe('reload', () => {
  test('no new worker serves until all have loaded, and then answered', () => {
    const loading = (...stages) =>
      decide(pool([...serving, ...stages.map((stage, i) => second(i, stage))], { next: 2 }));
    assert.deepEqual(loading('loaded', 'booting'), []);
    assert.deepEqual(loading('loaded', 'loaded'), ['prepare worker 0 #2', 'prepare worker 1 #2']);
    assert.deepEqual(loading('prepared', 'preparing'), []);
    assert.deepEqual(loading('prepared', 'prepared'), ['commit']);
  });

  test('the old workers all leave once the new code serves, and not before', () => {
    const after = (stage) =>
      decide(pool([...serving, second(0, stage), second(1, 'booting')], { number: 2 }));
    assert.deepEqual(after('prepared'), ['serve worker 0 #2']);
    assert.deepEqual(after('serving'), ['retire worker 0 #1 reload', 'retire worker 1 #1 reload']);
  });

  test('one that hangs does not keep a crashed worker from being replaced', () => {
    const hung = [second(0, 'booting'), second(1, 'booting')];
    const state = pool([serving[0], ...hung], { next: 2, bootLimit: 2 });
    assert.deepEqual(decide(state), ['spawn worker 1 current']);
  });

  test('with --start-delay it goes after empty seats, and before replacements and failing seats', () => {
    const turn = (members, more) =>
      decide(pool(members, { next: 2, options: { startDelay: 1 }, ...more }));
    const due = worker(0, 'serving', { replaceFor: 'max-requests' });
    const backoff = new Map([['worker 1', { until: NOW, failedToStart: true }]]);
    assert.deepEqual(turn([due]), ['spawn worker 1 current']);
    assert.deepEqual(turn([due], { backoff }), ['spawn worker 0 next']);
    const loading = [second(0, 'booting'), second(1, 'booting')];
    assert.deepEqual(turn([due, ...loading], { backoff }), ['spawn worker 0 current']);
  });

  test('replacements cannot keep the boot limit full', () => {
    const due = [0, 1].map((index) => worker(index, 'serving', { replaceFor: 'max-requests' }));
    assert.deepEqual(decide(pool([...due, worker(0, 'booting')], { next: 2, bootLimit: 1 })), []);
    const expected = ['spawn worker 0 next', 'spawn worker 0 current'];
    assert.deepEqual(decide(pool(due, { next: 2, bootLimit: 1 })), expected);
  });

  test('it is over when the old workers have answered, or are blocked', () => {
    const told = { order: 'retire', at: NOW };
    const rollout = { number: 2, stage: 'switching' };
    const old = (stage) =>
      pool([worker(0, stage, { told }), second(0, 'serving')], { number: 2, size: 1, rollout });
    assert.deepEqual(decide(old('leaving')), []);
    assert.equal(reconcile(old('leaving'), NOW).wakeAt, NOW + 500);
    assert.deepEqual(decide(old('leaving'), NOW + 500), ['finish']);
    assert.deepEqual(decide(old('draining')), ['finish']);
  });

  test('there are never two auxiliaries of a name', () => {
    const after = (...members) =>
      decide(pool(members, { number: 2, size: 0, auxiliaries: ['janitor'] }));
    assert.deepEqual(after(janitor('serving')), ['retire auxiliary janitor #1 reload']);
    assert.deepEqual(after(janitor('killed')), []);
    assert.deepEqual(after(), ['spawn auxiliary janitor current']);
  });
});

describe('time-outs', () => {
  const alone = (only, options) => pool([only], { size: 1, options });

  test('boot and drain', () => {
    const booting = worker(0, 'booting');
    assert.deepEqual(decide(alone(booting), NOW + 59_999), []);
    assert.deepEqual(decide(alone(booting), NOW + 60_000), ['kill worker 0 #1 boot-timeout']);
    assert.deepEqual(decide(alone(booting, { bootTimeout: 0 }), NOW + 1e9), []);
    const draining = worker(0, 'draining', { told: { order: 'retire', at: NOW - 60_000 } });
    assert.deepEqual(decide(alone(draining)), ['kill worker 0 #1 stop-timeout']);
  });

  test('a stall counts from the missed heartbeat, and not during boot', () => {
    const silent = (heartbeatAgeMs, servingAt = 0) =>
      decide(alone(worker(0, 'serving', { servingAt, vitals: { ...IDLE, heartbeatAgeMs } })));
    assert.deepEqual(silent(60_500), []);
    assert.deepEqual(silent(61_001), ['kill worker 0 #1 stall-timeout']);
    assert.deepEqual(silent(61_001, NOW - 10), []);
  });
});

describe('stop', () => {
  const stopping = (members, mode = 'graceful') => {
    const { state } = apply(pool(members), { type: 'stop-pool', mode }, NOW);
    return apply(state, { type: 'close-listeners' }, NOW).state;
  };
  const told = { order: 'stop', at: NOW };

  test('workers drain, and those that never served are killed', () => {
    const state = stopping([serving[0], second(0, 'loaded'), worker(1, 'booting')]);
    const expected = ['stop worker 0 #1', 'kill worker 0 #2 unwanted', 'kill worker 1 #1 unwanted'];
    assert.deepEqual(decide(state), expected);
  });

  test('with no worker open, one still starts to serve the queue', () => {
    assert.deepEqual(decide(stopping([worker(0, 'booting')])), []);
    assert.deepEqual(decide(stopping([worker(0, 'loaded')])), ['prepare worker 0 #1']);
    assert.deepEqual(decide(stopping([worker(0, 'prepared')])), ['serve worker 0 #1']);
  });

  test('auxiliaries outlast the workers for up to half the time, and monitoring all', () => {
    const monitoring = member({ role: 'monitoring' }, 'draining', { told });
    const state = stopping([worker(0, 'draining', { told }), janitor('serving'), monitoring]);
    assert.deepEqual(decide(state), []);
    assert.deepEqual(decide(state, NOW + 30_000), ['stop auxiliary janitor #1']);
    assert.deepEqual(decide(state, NOW + 60_000), ['give-up']);
    assert.deepEqual(decide(stopping([janitor('serving')])), ['stop auxiliary janitor #1']);
    assert.deepEqual(decide(stopping([monitoring])), ['kill monitoring #1 unwanted']);
  });

  test('an auxiliary is stopped in time for a long --cleanup-timeout', () => {
    const { current, ...rest } = stopping([worker(0, 'draining', { told }), janitor('serving')]);
    const settings = { ...current.settings, cleanupTimeout: 40_000 };
    const state = { ...rest, current: { ...current, settings } };
    assert.deepEqual(decide(state, NOW + 19_999), []);
    assert.deepEqual(decide(state, NOW + 20_000), ['stop auxiliary janitor #1']);
  });

  test('an interrupt gives a second of grace', () => {
    const state = stopping([serving[0]], 'interrupt');
    assert.deepEqual(decide(state), ['interrupt worker 0 #1']);
    assert.deepEqual(decide(state, NOW + 1000), ['kill worker 0 #1 unwanted']);
  });
});

test('back-off doubles up to a ceiling, and a healthy run resets it', () => {
  const delays = (crashed) => {
    let backoff;
    return Array.from({ length: 9 }, () => (backoff = backOff(backoff, crashed, NOW)).until - NOW);
  };
  assert.deepEqual(delays(worker(0, 'booting')), [0, 100, 200, 400, 800, 1600, 3200, 6400, 10_000]);
  assert.equal(delays(worker(0, 'serving', { servingAt: NOW })).at(-1), 1000);
  const afresh = { failures: 1, until: NOW, failedToStart: false };
  assert.deepEqual(backOff({ failures: 9 }, serving[0], NOW), afresh);
});

describe('sizing', () => {
  /** The size after one more sample, for workers with these vitals. */
  function sized(
    vitals,
    { options, queued = false, waiting = 0, requests = 0, spareFor = 0 } = {},
  ) {
    const members = vitals.map((own, i) => worker(i, 'serving', { vitals: { ...IDLE, ...own } }));
    const settings = { pm: 'dynamic', workers: 8, ...options };
    const trend = { queued, requests: 0, neededAt: NOW - spareFor, atCeiling: false };
    const state = pool(members, { size: members.length, options: settings, trend });
    return resize(state, { waiting, requests, descriptors: 1128 }, NOW).size;
  }

  test('load, a blocked loop or full concurrency adds a worker', () => {
    assert.equal(sized([{ load: 0.7 }]), 1);
    assert.equal(sized([{ load: 0.8 }]), 2);
    assert.equal(sized([{ heartbeatAgeMs: 1000 }]), 2);
    assert.equal(sized([{ inFlight: 1 }], { options: { concurrency: 1 } }), 2);
    assert.equal(sized([{ load: 1 }], { options: { workers: 1 } }), 1);
  });

  test('a queue that lasts at most doubles the pool', () => {
    assert.equal(sized([{}, {}], { waiting: 50 }), 2);
    assert.equal(sized([{}, {}], { waiting: 50, queued: true }), 4);
  });

  test('it shrinks to what the load needs, after --idle-timeout', () => {
    const light = [{ load: 0.2 }, { load: 0.2 }, { load: 0.2 }, { load: 0.2 }];
    assert.equal(sized(light, { requests: 9, spareFor: 29_000 }), 4);
    assert.equal(sized(light, { requests: 9, spareFor: 30_000 }), 2);
    assert.equal(sized([{}], { spareFor: 30_000 }), 1);
  });

  test('on demand, the last worker goes only if nothing has used it', () => {
    const idle = { options: { pm: 'ondemand' }, spareFor: 30_000 };
    assert.equal(sized([{}], idle), 0);
    assert.equal(sized([{}], { ...idle, requests: 1 }), 1);
    assert.equal(sized([{ inFlight: 1 }], idle), 1);
  });

  test('connections may take three quarters of the descriptors that are left for them', () => {
    const idle = { options: { pm: 'ondemand' }, spareFor: 30_000 };
    const holding = (...counts) => counts.map((connections) => ({ connections }));
    assert.equal(sized(holding(750), idle), 0);
    assert.equal(sized(holding(751), idle), 2);
    assert.equal(sized(holding(400, 400), idle), 2);
    assert.equal(sized(holding(200, 200, 200, 200), idle), 2);
  });

  test('TTIN and TTOU move the ceiling, which never falls below one', () => {
    const { settings } = pool([], { options: { workers: 2 } }).current;
    assert.deepEqual(
      [1, -5].map((extra) => allowedSize(0, settings, extra)),
      [3, 1],
    );
  });
});
