import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fullDescribe } from '../support/extent.mjs';
import { needsRoot } from '../support/pool.mjs';
import { KINDS, runSeed } from './scenario.mjs';

// Seeds take the shortages in turn, so these meet each once.
fullDescribe('operations amid a shortage', { concurrency: 2, ...needsRoot }, () => {
  for (let seed = 1; seed <= KINDS; seed++) {
    test(`seed ${seed}`, async (t) => {
      const { summary, faults, log } = await runSeed(t, seed);
      t.diagnostic(summary);
      assert.equal(faults.length, 0, [summary, ...faults, log].join('\n'));
    });
  }
});
