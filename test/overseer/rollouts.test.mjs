// Follows starts, reloads and probations from state to state, with no process.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { phaseOf } from '../../dist/overseer/policy/state.js';
import { Machine, serving, started } from './machine.mjs';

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
    const machine = onProbation().block('worker 1 #2').crash('worker 0 #2').wait(499);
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
