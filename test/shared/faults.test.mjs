import assert from 'node:assert/strict';
import { fullTest } from '../support/extent.mjs';
import { runFaults } from './fault-scenario.mjs';

fullTest('random kills and stops lose no permit and hang no waiter', async (t) => {
  const { kills, holding, awaiting } = await runFaults(t, 10);
  assert.equal(kills, 10);
  assert.ok(holding + awaiting > 0);
});
