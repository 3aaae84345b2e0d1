// Says what the quick run, `npm test` with nothing named, leaves to the full one.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';

/** Only scripts/test.mjs asks for the quick run, so a file that is run by hand runs in full. */
export const isFullRun = process.env.TEST_EXTENT !== 'quick';

const leaveOut = () => {};

/** As `test` and `describe`, but the quick run does not declare them, so they are not "skipped". */
export const fullTest = isFullRun ? test : leaveOut;
export const fullDescribe = isFullRun ? describe : leaveOut;

const nameOf = (row) => (Array.isArray(row) ? nameOf(row[0]) : (row?.name ?? row));

/**
 * Every row of a table of cases in the full run, and only those named in the quick one. A row's name
 * is its first item, its `name`, or the row itself.
 */
export function narrowed(rows, ...names) {
  const unknown = names.filter((name) => !rows.map(nameOf).includes(name));
  assert.deepEqual(unknown, [], 'the quick run names cases that are not in the table');
  return isFullRun ? rows : rows.filter((row) => names.includes(nameOf(row)));
}
