import assert from 'node:assert/strict';
import { test } from 'node:test';
import { restoreState, saveState } from '../../dist/overseer/succession/saved-state.js';
import { Machine, releaseWith } from './machine.mjs';

test('all that the policy knows of a child, but its last sample, survives a succession', () => {
  const machine = new Machine({ workers: 5, stats: 1, stallTimeout: 4 });
  machine.auxiliaries = ['janitor'];
  machine.settle().send({ type: 'adjust', change: -1 }).block('worker 4 #1').block('worker 3 #1');
  machine.wait(6000, () => {}).tell('worker 0 #1', 'signalled');
  machine.tell('worker 1 #1', 'excuse', { until: Infinity });
  machine.tell('worker 2 #1', 'excuse', { until: 7 }).send({ type: 'reload' });

  const { state } = machine;
  const child = {
    slot: 1,
    portQueue: 9,
    error: 'e',
    waitingFor: 'w',
    hasSources: true,
    diagnosis: 'heap',
  };
  const kept = new Set();
  const keep = (fd) => (kept.add(fd), fd);
  const childOf = () => ({ ...child, handle: { save: () => ({ pid: 1 }) } });
  const saved = JSON.parse(JSON.stringify(saveState(state, null, childOf, keep)));
  assert.deepEqual([...kept], [9]);
  assert.deepEqual(saved.pool.members[0], { ...saved.pool.members[0], ...child });

  const comparable = ({ members, current, size, extra }) => ({
    members: members.map((member) =>
      Object.entries({ ...member, settings: JSON.stringify(member.settings, ['workers']) })
        .filter(([name, value]) => name !== 'id' && name !== 'vitals' && value !== undefined)
        .sort(),
    ),
    rest: [current.number, current.auxiliaries, size, extra],
  });
  const restored = restoreState(saved);
  assert.deepEqual(comparable(restored), comparable(state));
  for (const name of ['told', 'killedFor', 'replaceFor', 'startBytes', 'isSignalled']) {
    assert.ok(
      restored.members.some((member) => member[name]),
      name,
    );
  }
  // The successor begins the reload again, under the same number.
  assert.equal(restored.rollouts + 1, state.rollout.number);
});

test('a child is read and written under the names of format 1', () => {
  const { settings } = releaseWith({});
  const child = {
    slot: 3,
    portQueue: 9,
    error: 'e',
    waitingFor: 'w',
    hasSources: true,
    diagnosis: 'heap',
  };
  const common = {
    seat: { role: 'worker', index: 0 },
    generation: 2,
    settings,
    stage: 'killed',
    allowance: 0.95,
    auxiliaries: ['a'],
    startedAt: 4,
    isAlone: true,
    spawnedAt: 5,
    preparingAt: 5,
    servingAt: 6,
    told: { order: 'retire', at: 7 },
    killedFor: 'stop-timeout',
    replaceFor: 'max-age',
    signalled: true,
    startBytes: 8,
    handle: { pid: 4 },
    ...child,
  };
  const members = [
    { ...common, isFrozen: true, excusedAt: undefined },
    { ...common, isFrozen: false, excusedAt: 9 },
  ];
  const state = restoreState({ pool: { current: { settings }, members }, rollouts: {} });
  const childOf = () => ({ ...child, handle: { save: () => ({ pid: 4 }) } });
  assert.deepEqual(saveState(state, null, childOf, (fd) => fd).pool.members, members);
});
