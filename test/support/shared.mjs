import { after } from 'node:test';
import { createScope } from './cleanup.mjs';

/**
 * For the tests of a file that only read from a pool. Gives a function that calls `start(scope)` at
 * its first use, and resolves with that result ever after. Call this at the top of the file.
 */
export function sharedInFile(start) {
  const scope = createScope();
  after(() => scope.close());
  let started;
  return () => (started ??= start(scope));
}
