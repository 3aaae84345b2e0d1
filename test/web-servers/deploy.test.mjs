import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isFullRun, narrowed } from '../support/extent.mjs';
import { needs } from '../support/pool.mjs';
import { DEPLOY_FRONTS, churn, startDeployment } from './deploy-scenario.mjs';

const RELOADS = isFullRun ? 3 : 1;
const REQUESTS_BETWEEN = isFullRun ? 600 : 200;

for (const [name, front] of narrowed(Object.entries(DEPLOY_FRONTS), 'nginx')) {
  const title = `every POST through ${name} runs once, across reloads, recycling and resizing`;
  test(title, needs(front.program), async (t) => {
    const deployment = await startDeployment(t, front, 300);
    const result = await churn(t, deployment, { reloads: RELOADS, between: REQUESTS_BETWEEN });
    const { errors, missing, repeated, processes } = result;
    assert.deepEqual(
      { errors, missing, repeated },
      { errors: {}, missing: 0, repeated: 0 },
      `${JSON.stringify(result)}\n${deployment.log()}`,
    );
    assert.ok(processes > RELOADS + 1, `only ${processes} workers took part`);
  });
}
