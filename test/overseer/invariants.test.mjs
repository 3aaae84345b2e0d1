// Feeds the policy generated sequences of events, and holds it to what must always be true.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { holderOf, overlaps, waitsFor } from '../../dist/overseer/policy/overlap.js';
import { wantedSeats } from '../../dist/overseer/policy/wanted.js';
import {
  isWorker,
  kindOf,
  seatName,
  seatSettings,
  sectionName,
} from '../../dist/overseer/policy/seats.js';
import { CHILD_STAGES, ROLLOUT_STAGES } from '../../dist/overseer/policy/stages.js';
import { isServing, isServingWorker, isStarting } from '../../dist/overseer/policy/state.js';
import { isFullRun } from '../support/extent.mjs';
import { Machine, nameOf, releaseWith } from './machine.mjs';

const numRuns = Number(process.env.RUNS ?? (isFullRun ? 1000 : 100));
const [BOOT_S, STOP_S, STALL_S, PROBATION_S] = [6, 8, 4, 3];

const options = fc.record({
  workers: fc.integer({ min: 1, max: 4 }),
  pm: fc.constantFrom('static', 'static', 'dynamic', 'ondemand'),
  probation: fc.constantFrom(PROBATION_S, 0),
  stallTimeout: fc.constantFrom(STALL_S, 0),
  startDelay: fc.constantFrom(0, 0, 0.3),
  maxAge: fc.constantFrom(0, 0, 5),
  onCrash: fc.constantFrom('respawn', 'respawn', 'respawn', 'shutdown'),
  bootTimeout: fc.constant(BOOT_S),
  stopTimeout: fc.constant(STOP_S),
  idleTimeout: fc.constant(2),
  overlap: fc.constantFrom(true, true, true, false),
  beforeDeploy: fc.constantFrom(undefined, undefined, 'true'),
  processes: fc.option(
    fc.record({
      mail: fc.record({ command: fc.constant('x.js'), count: fc.nat(2), overlap: fc.boolean() }),
    }),
    { nil: undefined, freq: 2 },
  ),
});

const MISHAPS = {
  crash: () => ({ type: 'exited', ending: 'exited with status 3' }),
  quit: () => ({ type: 'exited', ending: 'exited with status 0', isClean: true }),
  recycle: () => ({ type: 'recycle', cause: 'max-requests' }),
  // A child can send any of its messages at any time.
  ...Object.fromEntries(
    ['signalled', 'failed', 'prepared', 'leaving', 'pong'].map((type) => [type, () => ({ type })]),
  ),
};

const step = (kind, fields) => fc.record({ kind: fc.constant(kind), ...fields });
const weighted = (weight, arbitrary) => ({ weight, arbitrary });
const who = fc.nat(20);
const steps = fc.array(
  fc.oneof(
    weighted(30, step('answer', { who })),
    weighted(12, step('settle')),
    weighted(12, step('wait', { ms: fc.constantFrom(50, 400, 1500, 4000) })),
    weighted(16, step('mishap', { who, what: fc.constantFrom(...Object.keys(MISHAPS)) })),
    weighted(6, step('crash-together', { who })),
    weighted(4, step('block', { who })),
    weighted(8, step('reload', { isRestart: fc.constantFrom(false, false, true) })),
    weighted(14, step('find', { options, auxiliaries: fc.subarray(['a', 'b']) })),
    weighted(2, step('not-found')),
    weighted(3, step('roll-back')),
    weighted(8, step('check', { sick: fc.nat(255) })),
    weighted(4, step('adjust', { change: fc.constantFrom(1, -1) })),
    weighted(4, step('load', { load: fc.constantFrom(0, 1) })),
    weighted(1, step('listeners-replaced')),
    weighted(1, step('stop-pool', { mode: fc.constantFrom('graceful', 'interrupt', 'kill') })),
  ),
  { maxLength: 80, size: 'max' },
);

const story = fc.record({
  first: options,
  stats: fc.boolean(),
  bootLimit: fc.constantFrom(8, 1),
  hasStarted: fc.constantFrom(true, true, true, false),
  steps,
});

const patient = { workers: 2, probation: PROBATION_S, stallTimeout: STALL_S, stopTimeout: STOP_S };
/** Every run includes this story. */
const FROZEN_ON_PROBATION = {
  first: patient,
  hasStarted: true,
  steps: [
    { kind: 'find', options: patient, auxiliaries: ['a'] },
    { kind: 'settle' },
    { kind: 'block', who: 2 },
  ],
};

/** Each worker answers --health-path three times. The bits of `sick` say which of them fail. */
function check(machine, sick) {
  for (let round = 0; round < 3; round++) {
    for (const { id } of machine.state.members.filter(isWorker)) {
      machine.wait(1, () => {});
      machine.send({ type: 'checked', id, problem: (sick >> (id % 8)) & 1 ? 'fails' : undefined });
    }
  }
}

function take(machine, { kind, who: number, ...rest }, fixed) {
  const { members, rollout, size, current } = machine.state;
  const member = members[number % members.length];
  if (number !== undefined && !member) return;
  const send = (event) => event && machine.send(event);
  if (kind === 'answer') send(machine.answerOf(member));
  else if (kind === 'settle') machine.settle();
  else if (kind === 'wait') machine.wait(rest.ms, () => {});
  else if (kind === 'mishap') send({ ...MISHAPS[rest.what](), id: member.id });
  else if (kind === 'block') machine.blocked.set(member.id, machine.now);
  else if (kind === 'crash-together') {
    const peers = members.filter(({ generation }) => generation === member.generation);
    machine.send(...peers.map(({ id }) => ({ ...MISHAPS.crash(), id })));
  } else if (kind === 'load') {
    machine.vitals = rest;
    if (size === 0 && current.number > 0) send({ type: 'demand' });
  } else if (kind === 'check') check(machine, rest.sick);
  else if (kind === 'roll-back') {
    if (machine.state.stop || current.number === 0) return;
    if (!rollout) send({ type: 'go-back' });
    else if (['loading', 'probation'].includes(rollout.stage))
      send({ type: 'undo', cause: 'asked' });
  } else if (kind === 'find' || kind === 'not-found') {
    if (!rollout) send({ type: 'reload' });
    if (machine.state.rollout?.stage !== 'finding') return;
    machine.auxiliaries = rest.auxiliaries ?? machine.auxiliaries;
    const release = kind === 'find' && releaseWith({ ...rest.options, ...fixed });
    send(release ? { type: 'found', release } : { type: kind, cause: 'no such file' });
  } else send({ type: kind, hasQueue: true, ...rest });
}

/** Checks `always` after each step, `onAction` before each action, and `atEnd` after the last step. */
function holds({ always, onAction, atEnd }) {
  const run = ({ first, stats, bootLimit, hasStarted, steps: list }) => {
    const fixed = stats ? { stats: 1 } : {};
    const machine = new Machine({ ...first, ...fixed }, { bootLimit });
    machine.onAction = (action) => onAction?.(machine, action);
    if (hasStarted) machine.settle().wait(1000);
    for (const each of list) {
      take(machine, each, fixed);
      always?.(machine);
    }
    atEnd?.(machine);
  };
  fc.assert(fc.property(story, run), { numRuns, examples: [[FROZEN_ON_PROBATION]] });
}

const inSeat = (members, seat) => members.filter((each) => seatName(each.seat) === seatName(seat));

/** A generation is loading, and this seat's section must be empty before it can. */
const makesWay = ({ next, current, rollout }, seat) =>
  next &&
  seat.role !== 'monitoring' &&
  (rollout.kind === 'restart' ||
    [current, next.generation].some(({ settings }) => !seatSettings(seat, settings).overlap));

test('a seat is never left empty by choice', () => {
  holds({
    onAction({ state }, { type, id, cause }) {
      const { members, stop, size, current } = state;
      const member = members.find((each) => each.id === id);
      if (stop || !['retire', 'stand-by'].includes(type) || !isServing(member)) return;
      // The code that has been rolled back must go, even if nothing is left to serve in its place.
      if (!overlaps(member) || member.generation > current.number) return;
      if (kindOf(member).isRun || makesWay(state, member.seat)) return;
      const others = members.filter((each) => each !== member && isServing(each));
      const isRecycled =
        cause !== 'unhealthy' && (!isWorker(member) || member.generation === current.number);
      const isWanted =
        inSeat(
          wantedSeats(state).map((seat) => ({ seat })),
          member.seat,
        ).length > 0;
      if (member.seat.role === 'process' && !isWanted) return;
      const heirs = isRecycled && isWanted ? inSeat(others, member.seat) : others.filter(isWorker);
      assert.ok(heirs.length > 0 || (size === 0 && !isWanted), `${nameOf(member)} has no heir`);
    },
    always({ state, wakeAt, now }) {
      const { members, stop, backoff, bootLimit, lastWorkerSpawnAt, current, next } = state;
      for (const seat of stop ? [] : wantedSeats(state)) {
        const holders = inSeat(members, seat);
        const isLoading = (each) => each.generation === next?.generation.number;
        const isHeld = (each) => isServing(each) || (isStarting(each) && !isLoading(each));
        if (holders.some(isHeld) || makesWay(state, seat)) continue;
        if (members.some((each) => waitsFor(holderOf(state, seat, current), each))) continue;
        // It may only wait for a time at which the policy will be woken, or for a turn to boot.
        const { startDelay } = (next?.generation ?? current).settings;
        const until = Math.max(
          backoff.get(seatName(seat))?.until ?? 0,
          isWorker({ seat }) ? lastWorkerSpawnAt + startDelay : 0,
        );
        const booting = members.filter((each) => isWorker(each) && each.stage === 'booting');
        const hasNoTurn = isWorker({ seat }) && booting.length >= bootLimit;
        assert.ok(hasNoTurn || (until > now && wakeAt <= until), `${seatName(seat)} is empty`);
      }
    },
  });
});

test('a failed generation never becomes current, and one that fails to load never serves', () => {
  holds({
    always({ state, news }) {
      const ended = news.filter(({ type, number }) => type === 'ended' && number > 1);
      for (const { number, outcome } of ended) {
        if (outcome === 'succeeded' || outcome === 'cancelled') continue;
        assert.notEqual(state.current.number, number);
        const isOwn = (member) => member && isServingWorker(member) && member.generation === number;
        assert.ok(!state.members.some(isOwn));
        assert.ok(outcome === 'rolled-back' || !news.some(({ member }) => isOwn(member)));
      }
    },
  });
});

test('two generations never serve side by side, nor two holders of a seat that must not overlap', () => {
  const generationsIn = (members) =>
    new Set(members.filter(isServingWorker).map(({ generation }) => generation)).size;
  holds({
    // A switch takes a few actions, and nothing slow may come between them.
    onAction: ({ state }, { type }) =>
      assert.ok(type !== 'spawn' || generationsIn(state.members) <= 1),
    always({ state: { members } }) {
      assert.ok(generationsIn(members) <= 1);
      for (const { seat } of members.filter((each) => !kindOf(each).overlaps)) {
        assert.equal(inSeat(members, seat).length, 1);
      }
    },
  });
});

test('beside a copy that must be the only one, there is none of its seat or of another release', () => {
  holds({
    always({ state: { members } }) {
      const lasting = members.filter((each) => kindOf(each).runsApp && !kindOf(each).isRun);
      for (const one of lasting.filter(({ settings, isAlone }) => isAlone || !settings.overlap)) {
        const beside = lasting.filter((each) => sectionName(each.seat) === sectionName(one.seat));
        assert.equal(inSeat(beside, one.seat).length, 1, nameOf(one));
        assert.deepEqual(
          beside.filter((each) => each.generation !== one.generation).map(nameOf),
          [],
        );
      }
    },
  });
});

test('left in peace, a pool fills its seats with one generation and has nothing else', () => {
  holds({
    atEnd(machine) {
      machine.blocked.clear();
      for (let turns = 0; turns < 3; turns++) {
        check(machine, 0);
        machine.settle().wait(12_000);
        if (machine.state.rollout?.stage === 'finding') take(machine, { kind: 'not-found' });
      }
      const { stop, members, current } = machine.state;
      // Under --max-age there is always a replacement on its way.
      if (stop || current.settings.maxAge > 0) return;
      const ofApp = ({ seat }) => kindOf({ seat }).runsApp;
      const wanted = wantedSeats(machine.state).map((seat) => ({
        seat,
        generation: current.number,
      }));
      assert.deepEqual(
        members.filter(ofApp).map(nameOf).sort(),
        wanted.filter(ofApp).map(nameOf).sort(),
      );
    },
  });
});

test('every stop ends, though no child obeys anything but SIGKILL', () => {
  for (const mode of ['graceful', 'interrupt']) {
    holds({
      atEnd(machine) {
        machine.send({ type: 'stop-pool', mode, hasQueue: true });
        for (const { id } of machine.state.members) machine.blocked.set(id, machine.now);
        machine.settle().wait(STOP_S * 1000);
        assert.deepEqual(machine.picture(), []);
        assert.equal(machine.newsOf('listeners-closed').length, 1);
        assert.equal(machine.newsOf('ended').length, machine.newsOf('began').length);
      },
    });
  }
});

test('probation always resolves, and so does the rest of a rollout, whoever is blocked', () => {
  let probations = 0;
  holds({
    atEnd(machine) {
      const { rollout } = machine.state;
      // Neither of these has a time limit.
      if (!rollout || ['finding', 'before-deploy'].includes(rollout.stage)) return;
      if (rollout.stage === 'probation') probations++;
      machine.settle().wait((2 * BOOT_S + PROBATION_S + STALL_S + 10) * 1000);
      assert.notEqual(machine.state.rollout?.number, rollout.number, machine.state.rollout?.stage);
    },
  });
  assert.ok(probations > 0);
});

test('the tables allow every action that is asked for', () => {
  holds({
    onAction({ state: { members, rollout } }, { type, id }) {
      const has = (table) => Object.values(table).some((row) => type in row);
      const stage = members.find((each) => each.id === id)?.stage;
      if (has(CHILD_STAGES)) assert.ok(CHILD_STAGES[stage][type], `${type} when ${stage}`);
      if (has(ROLLOUT_STAGES)) assert.ok(ROLLOUT_STAGES[rollout.stage][type]);
    },
    always({ state: { rollout, next, previous } }) {
      assert.equal(next !== undefined, rollout?.stage === 'loading');
      assert.equal(previous !== undefined, rollout?.stage === 'probation');
    },
  });
});
