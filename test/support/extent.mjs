// Says which tests the quick run, `npm test` with nothing named, leaves out.
import { describe, test } from 'node:test';

/** Only scripts/test.mjs asks for the quick run, so a file that is run by hand runs in full. */
export const isFullRun = process.env.TEST_EXTENT !== 'quick';

const leaveOut = () => {};

/** As `test` and `describe`, but the quick run does not declare them, so they are not "skipped". */
export const fullTest = isFullRun ? test : leaveOut;
export const fullDescribe = isFullRun ? describe : leaveOut;
