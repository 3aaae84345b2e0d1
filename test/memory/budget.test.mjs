// The budget's rule, and what the policy makes of it, with no process.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cgroupMemoryKills, cgroupMemoryLimit } from '../../dist/config/cgroup.js';
import { heapFlags, MIB, shareOf } from '../../dist/config/memory-budget.js';
import { watchMemoryKills } from '../../dist/overseer/children/memory-kills.js';
import { memoryLimitOf } from '../../dist/overseer/policy/memory.js';
import { checkMemory } from '../../dist/overseer/release/memory-check.js';
import { releaseWith, serving, started } from '../overseer/machine.mjs';
import { mockCgroup } from '../support/mock-cgroup.mjs';

const settingsWith = (options) => releaseWith(options).settings;
const SECTIONS = {
  processes: { mail: { command: 'node mail.js', count: 2 } },
  jobs: { night: { command: 'node night.js', schedule: '0 2 * * *' } },
};

test('all that may run at once has an equal share', () => {
  const share = (options) => shareOf(settingsWith({ memoryBudget: '1104M', ...options })) / MIB;
  assert.deepEqual([share(), share({ overlap: false }), share(SECTIONS)], [252, 504, 112]);
});

test('a heap fits its share, unless the user has sized it', () => {
  const flags = (more, inherited) =>
    heapFlags(200 * MIB, { ...settingsWith(), ...more }, inherited);
  const [old, young] = ['--max-old-space-size=175', '--max-semi-space-size=4'];
  const own = '--max_old_space_size=900';
  assert.deepEqual(flags(), [old, young]);
  assert.deepEqual(flags({ nodeArg: [own] }), [young]);
  assert.deepEqual(flags({ program: { flags: [own], env: {} } }), [young]);
  assert.deepEqual(flags({ program: { flags: [], env: { NODE_OPTIONS: own } } }), [young]);
  assert.deepEqual(flags({ variables: { NODE_OPTIONS: own } }), [young]);
  assert.deepEqual(flags({}, own), [young]);
  assert.deepEqual(flags({ variables: { NODE_OPTIONS: '' } }, own), [old, young]);
  assert.deepEqual(flags({ nodeArg: ['--max-semi-space-size=64'] }), [old]);
  assert.deepEqual(flags({ nodeArg: ['--max-heap-size=900'] }), []);
});

test('a budget that is too small says what it can hold, and bounds the default count', () => {
  const check = (options) => () => checkMemory(settingsWith(options), Infinity);
  assert.throws(check({ workers: 4, memoryBudget: '512M' }), /hold 3 workers; for 4, .* 608M$/);
  assert.throws(check({ workers: 4, memoryBudget: '608M', ...SECTIONS }), /hold 1 worker;/);
  assert.deepEqual(check({ workers: 4, memoryBudget: '608M' })(), []);
  assert.equal(settingsWith({ workers: undefined, memoryBudget: '256M' }).workers, 1);
});

test("a cgroup's limit that the heaps could pass is warned of, unless it is ample", () => {
  const warnings = (limit, options) =>
    checkMemory(settingsWith({ workers: 4, ...options }), limit * MIB, () => 259 * MIB).join();
  assert.match(warnings(512), /512M .* 8 processes .* 259M; give --memory-budget auto$/);
  assert.match(warnings(512, { memoryBudget: '1G' }), /1024M is more than the cgroup's 512M/);
  assert.equal(warnings(512, { maxMemory: '60M' }), '');
  assert.equal(warnings(8192, { maxMemory: '2G' }), '');
  assert.equal(warnings(Infinity), '');
});

test("a cgroup's limit and kills are found in both versions", (t) => {
  const found = (cgroup, files) => {
    const root = mockCgroup(t, cgroup, files);
    return [cgroupMemoryLimit(root), cgroupMemoryKills(root)];
  };
  const v2 = { 'a/memory.max': 500, 'a/b/memory.max': 'max', 'a/memory.events': 'oom_kill 7' };
  assert.deepEqual(found('0::/a/b', { ...v2, 'a/b/memory.events': 'oom 3\noom_kill 2' }), [500, 2]);
  const v1 = (limit) => ({
    'memory/memory.limit_in_bytes': limit,
    'memory/memory.oom_control': 'oom_kill_disable 0\noom_kill 4',
  });
  assert.deepEqual(found('4:memory:/docker/x\n0::/', v1(900)), [900, 4]);
  assert.deepEqual(found('4:memory:/', v1('9223372036854771712')), [Infinity, 4]);
  assert.deepEqual(found('0::/', {}), [Infinity, NaN]);
});

test("each of the kernel's kills explains one death, of a child that ran at the time", () => {
  let kills = 5;
  const [first, second] = [1, 2].map(() => watchMemoryKills(() => kills));
  kills++;
  assert.deepEqual([first(), second()], [true, false]);
  kills++;
  assert.equal(watchMemoryKills(() => kills)(), false);
});

test('a worker is replaced for its own memory, and sooner as the pool or its caches grow', () => {
  const restartsAfter = (change) => {
    const machine = started({ memoryBudget: '896M' });
    machine.vitals = { rssBytes: 440 * MIB, sharedBytes: 300 * MIB };
    change(machine);
    return machine.wait(1000).restarts();
  };
  const both = ['max-memory', 'max-memory'];
  const unchanged = restartsAfter(() => {});
  const larger = restartsAfter((machine) => (machine.vitals.rssBytes = 451 * MIB));
  const cached = restartsAfter((machine) => (machine.segmentBytes = 100 * MIB));
  const scaled = restartsAfter((machine) => machine.send({ type: 'adjust', change: 1 }));
  assert.deepEqual([unchanged, larger, cached, scaled], [[], both, both, [...both, 'max-memory']]);
});

test('TTIN stops at the budget, and caches that outgrow it are warned of once', () => {
  const machine = started({ memoryBudget: '480M' });
  machine.send({ type: 'adjust', change: 1 }, { type: 'adjust', change: 1 });
  assert.equal(machine.state.size, 3);
  Object.assign(machine, { segmentBytes: 100 * MIB }).wait(5000);
  assert.deepEqual(machine.log('warn'), [
    'the pool does not grow: --memory-budget 480M can hold 3 workers; for 4, the pool needs 608M',
    'the pool has outgrown its budget: --memory-budget 480M can hold 2 workers; for 3, the pool needs 580M',
  ]);
});

test('a reload waits for a worker that still drains from the one before', () => {
  const machine = started({ memoryBudget: '1G' }).block('worker 0 #1');
  machine.reload().settle().wait(1000).reload().settle();
  const inSeat = machine.picture().filter((each) => each.startsWith('worker 0'));
  assert.deepEqual(inSeat, ['worker 0 #1 leaving', 'worker 0 #2 serving']);
  machine.blocked.clear();
  assert.deepEqual(machine.settle().picture(), serving(3));
});

test('a recycle adds no third process to a seat, unless the other only stands by', () => {
  const inSeat = (machine) => machine.picture().filter((each) => each.startsWith('worker 0'));
  const recycle = (machine) => machine.tell('worker 0 #2', 'recycle', { cause: 'max-memory' });
  const machine = started({ memoryBudget: '1G' }).block('worker 0 #1').reload().settle();
  recycle(machine.wait(1000)).settle();
  assert.deepEqual(inSeat(machine), ['worker 0 #1 leaving', 'worker 0 #2 serving']);
  assert.ok(!machine.restarts().includes('max-memory'));
  machine.blocked.clear();
  assert.ok(machine.settle().restarts().includes('max-memory'));

  const inProbation = started({ memoryBudget: '1G', probation: '1m' }).reload().settle();
  assert.ok(recycle(inProbation).settle().restarts().includes('max-memory'));
  assert.ok(inSeat(inProbation).includes('worker 0 #1 standby'));
});

test("a reload waits for a recycled worker's replacement", () => {
  const machine = started({ memoryBudget: '1G' });
  machine.tell('worker 0 #1', 'recycle', { cause: 'max-memory' }).block('worker 0 #1');
  machine.settle().reload().settle();
  assert.ok(!machine.picture().some((each) => each.startsWith('worker 0 #2')));
  machine.blocked.clear();
  assert.deepEqual(machine.settle().picture(), serving(2));
});

test("a sample from a worker's boot does not make it seem too large at its start", () => {
  const warningsAt = (mib) => {
    const machine = started({ memoryBudget: '480M' });
    machine.vitals = { rssBytes: 5 * MIB, sharedBytes: 4 * MIB };
    machine.reload().block('worker 0 #2').settle().wait(1000);
    machine.tell('worker 0 #2', 'loaded', { auxiliaries: [], rssBytes: mib * MIB });
    return machine.log('warn').length;
  };
  assert.deepEqual([90, 120].map(warningsAt), [0, 1]);
});

test('a share that grows does not lift the limit past the heap that a worker has', () => {
  const { state } = started({ memoryBudget: '896M' });
  const [worker] = state.members;
  const limitWith = (heap) =>
    memoryLimitOf(state, {
      ...worker,
      vitals: { sharedBytes: 0 },
      settings: { ...worker.settings, heap },
    }) / MIB;
  assert.deepEqual([limitWith({ share: 100 * MIB }), limitWith({ share: 400 * MIB })], [75, 150]);
});
