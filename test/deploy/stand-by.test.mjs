import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startApp } from '../overseer/support.mjs';
import { openWire } from '../support/wire.mjs';

test('during a probation, the old worker gives its kept connections to the new code', async (t) => {
  const pool = await startApp(t, { args: ['--probation=10m'] });
  const kept = await openWire(t, pool.socket);
  assert.equal((await kept.ask('/')).json().version, 'v1');
  pool.deploy('v2');
  pool.signal('HUP');
  await pool.waitUntil(async () => {
    const { workers } = await pool.status();
    return workers.some(({ state, connections }) => state === 'standby' && connections === 0);
  }, 'the old worker to stand by with no connection');
  assert.equal((await kept.ask('/')).json().version, 'v2');
});
