// Follows processes, jobs, before-deploy and the rule of one copy from state to state, with no process.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { processCopies } from '../../dist/overseer/policy/process-copies.js';
import { Machine, serving, started, SUCCESS } from './machine.mjs';

const command = ['node', 'x.js'];
const withMail = (mail, more) => ({ processes: { mail: { command, ...mail } }, ...more });
const withJob = (job) => ({ jobs: { nightly: { command, schedule: '@daily', ...job } } });
const part = (machine, role) => machine.picture().filter((line) => line.startsWith(role));

describe('a process', () => {
  test('holds the reload up until it has loaded, and its old copy works on till then', () => {
    const machine = started(withMail()).reload().block('process mail 0 #2').settle();
    assert.deepEqual(machine.picture(), [
      'process mail 0 #1 serving',
      'process mail 0 #2 booting',
      'worker 0 #1 serving',
      'worker 0 #2 loaded',
      'worker 1 #1 serving',
      'worker 1 #2 loaded',
    ]);
    machine.blocked.clear();
    assert.deepEqual(machine.settle().picture(), ['process mail 0 #2 serving', ...serving(2)]);
  });

  test('fails the reload by dying, and its peers are asked to leave, not killed', () => {
    const machine = started(withMail({ count: 2 }))
      .reload()
      .crash('process mail 0 #2');
    assert.equal(machine.find('process mail 1 #2').stage, 'leaving');
    assert.deepEqual(machine.settle().picture(), [
      'process mail 0 #1 serving',
      'process mail 1 #1 serving',
      ...serving(1),
    ]);
    assert.deepEqual(machine.outcomes(), ['1 succeeded', '2 failed']);
  });

  for (const name of ['worker 0 #2', 'process mail 0 #2']) {
    test(`is taken back when ${name} dies on probation`, () => {
      const machine = started(withMail({}, { probation: 30 }))
        .reload()
        .settle();
      assert.deepEqual(part(machine, 'process'), ['process mail 0 #2 serving']);
      machine.crash(name).settle();
      assert.deepEqual(machine.picture(), ['process mail 0 #1 serving', ...serving(1)]);
      assert.equal(machine.outcomes().at(-1), '2 rolled-back');
    });
  }

  test('is in a crash loop from its fifth crash in a row until it has lived for a while', () => {
    const machine = started(withMail());
    const loops = () => processCopies(machine.state, machine.now).map((copy) => copy.crashLoop);
    const seen = [1, 2, 3, 4, 5].flatMap(() =>
      loops(machine.crash('process mail 0 #1').wait(1000)),
    );
    assert.deepEqual(
      [...seen, ...loops(machine.wait(6000))],
      [false, false, false, false, true, false],
    );
  });

  test('keeps a scaled count until a reload changes its own', () => {
    const machine = started(withMail()).send({ type: 'scale', process: 'mail', count: 3 });
    const copies = (options) => part(machine.settle().reload(options).settle(), 'process').length;
    assert.deepEqual([copies(), copies(withMail({ count: 2 })), copies({})], [3, 2, 0]);
  });

  test('stops after the workers, which may need it', () => {
    const machine = started(withMail()).send({ type: 'stop-pool', mode: 'graceful' });
    assert.equal(machine.find('process mail 0 #1').stage, 'serving');
    assert.deepEqual([machine.settle().picture(), machine.state.hasFailed], [[], false]);
  });
});

describe("a job's run", () => {
  test('outlasts reloads, and holds none up', () => {
    const machine = started(withJob()).runJob('nightly').reload().settle().reload({}).settle();
    assert.deepEqual(machine.picture(), ['job nightly #1 serving', ...serving(3)]);
    machine.tell('job nightly #1', 'exited', SUCCESS);
    assert.deepEqual(
      [machine.picture(), machine.restarts().includes('crash')],
      [serving(3), false],
    );
  });

  test('has failed if it is stopped at its timeout, even if it then exits 0', () => {
    const machine = started(withJob({ timeout: 10 }))
      .runJob('nightly')
      .wait(9900);
    assert.deepEqual(machine.newsOf('run-ended'), []);
    const [{ failure }] = machine.wait(200).newsOf('run-ended');
    assert.equal(failure, 'job nightly was stopped at its timeout');
  });
});

describe('before-deploy', () => {
  const options = withMail({}, { beforeDeploy: command, probation: 30 });

  test('runs alone, and is not run for a crash, a recycle or a rollback', () => {
    const machine = new Machine(options);
    assert.deepEqual(machine.picture(), ['before-deploy #1 serving']);
    machine.settle().crash('worker 0 #1').tell('worker 1 #1', 'signalled').settle();
    machine.reload().settle().crash('worker 0 #2').settle();
    assert.deepEqual(machine.outcomes(), ['1 succeeded', '2 rolled-back']);
    assert.deepEqual(
      machine.newsOf('run-ended').map(({ member }) => member.generation),
      [1, 2],
    );
  });

  test('fails a reload with its output, and nothing of that release has started', () => {
    const machine = started(options);
    const before = machine.picture();
    const exit = { ending: 'exited with status 1', output: 'no such table\n' };
    machine.reload().tell('before-deploy #2', 'exited', exit);
    assert.deepEqual(machine.picture(), before);
    assert.equal(
      machine.newsOf('ended')[1].cause,
      'before-deploy exited with status 1\nno such table',
    );
  });
});

describe('with no overlap', () => {
  test('the old workers leave only once all that can overlap has loaded', () => {
    const machine = started(withMail({ overlap: true }, { overlap: false })).reload();
    assert.deepEqual(part(machine, 'worker'), serving(1));
    machine.tell('process mail 0 #2', 'loaded');
    assert.deepEqual(part(machine, 'worker'), ['worker 0 #1 leaving', 'worker 1 #1 leaving']);
    assert.ok(machine.find('worker 0 #1').isHurried);
    assert.deepEqual(part(machine.settle(), 'worker'), serving(2));
  });

  for (const isRestart of [false, true]) {
    test(`a failed ${isRestart ? 'restart' : 'reload'} starts the previous release again`, () => {
      const machine = started({ overlap: isRestart });
      machine.send({ type: 'reload', isRestart }).send({ type: 'found', release: machine.release });
      for (const name of ['worker 0 #1', 'worker 1 #1']) machine.tell(name, 'exited', SUCCESS);
      assert.deepEqual(machine.crash('worker 0 #2').picture(), ['worker 1 #2 killed']);
      assert.deepEqual(machine.settle().picture(), serving(1));
    });
  }

  test('a stop starts an old worker for the queue, once the new one that boots has gone', () => {
    const machine = started({ workers: 1, overlap: false }).reload({ workers: 1 });
    machine.tell('worker 0 #1', 'exited', SUCCESS);
    machine.send({ type: 'stop-pool', mode: 'graceful', hasQueue: true });
    assert.deepEqual(machine.picture(), ['worker 0 #2 killed']);
    assert.deepEqual(machine.crash('worker 0 #2').picture(), ['worker 0 #1 booting']);
  });

  test('a restart leaves the next reload free to overlap', () => {
    const machine = started({});
    machine.send({ type: 'reload', isRestart: true });
    machine.send({ type: 'found', release: machine.release }).settle().reload();
    assert.deepEqual(
      machine.picture().filter((line) => line.includes('#2')),
      serving(2),
    );
  });
});
