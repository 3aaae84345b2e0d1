import assert from 'node:assert/strict';
import { test } from 'node:test';
import { afterDue, followRelease } from '../../dist/overseer/policy/timetable.js';
import { releaseWith } from './machine.mjs';

const at = (time) => Date.parse(`${time}:00Z`);
const shown = (time) => new Date(time).toISOString().slice(0, 16);
const settingsWith = (schedule, timezone = 'Europe/Helsinki') =>
  releaseWith({ jobs: { nightly: { command: ['true'], schedule, timezone } } }).settings;

/** Lists the times of the first runs after `from`, in UTC. */
function runs(schedule, from, length) {
  let [job] = followRelease([], settingsWith(schedule), at(from));
  return Array.from({ length }, () => {
    const time = job.nextRunAt;
    assert.equal(afterDue(job, time - 1), undefined);
    job = afterDue(job, time);
    return shown(time);
  });
}

// In 2027, Helsinki's clocks go from 3:00 to 4:00 on 28 March, and from 4:00 to 3:00 on 31 October.
// Both changes are at 1:00 UTC.
test('a time that the clocks jump over runs at the jump', () => {
  assert.deepEqual(runs('30 3 * * *', '2027-03-27T00:00', 3), [
    '2027-03-27T01:30',
    '2027-03-28T01:00',
    '2027-03-29T00:30',
  ]);
});

test('a time that comes twice runs once', () => {
  assert.deepEqual(runs('30 3 * * *', '2027-10-30T12:00', 2), [
    '2027-10-31T00:30',
    '2027-11-01T01:30',
  ]);
});

test('a job of every hour keeps its pace through both changes', () => {
  for (const day of ['2027-03-28', '2027-10-31']) {
    const expected = ['00:30', '01:00', '01:30', '02:00', '02:30'].map((time) => `${day}T${time}`);
    assert.deepEqual(runs('*/30 * * * *', `${day}T00:10`, 5), expected);
  }
});

test('a clock that leaps ahead makes one run due, and one that is set back repeats none', () => {
  const [job] = followRelease([], settingsWith('0 * * * *', 'UTC'), at('2027-01-01T00:10'));
  const next = afterDue(job, at('2027-01-01T05:10'));
  assert.equal(shown(next.nextRunAt), '2027-01-01T06:00');
  assert.equal(afterDue(next, at('2027-01-01T01:00')), undefined);
});

test('a reload keeps a time that is due, and a new schedule keeps the results', () => {
  const [first] = followRelease([], settingsWith('0 * * * *'), at('2027-01-01T00:10'));
  const reloaded = (schedule) =>
    followRelease([{ ...first, runs: 4 }], settingsWith(schedule), at('2027-01-01T01:01')).map(
      (job) => [job.runs, shown(job.nextRunAt)],
    );
  assert.deepEqual(reloaded('0 * * * *'), [[4, '2027-01-01T01:00']]);
  assert.deepEqual(reloaded('5 * * * *'), [[4, '2027-01-01T01:05']]);
  assert.deepEqual(followRelease([first], releaseWith({}).settings, 0), []);
});
