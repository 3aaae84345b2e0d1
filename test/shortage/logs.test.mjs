import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { constants, openSync, readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { fullTest } from '../support/extent.mjs';
import { defer, tempDir } from '../support/pool.mjs';
import { openWire } from '../support/wire.mjs';
import { startLimited } from './support.mjs';

/** Each line is 4 kB, so these are more than any backlog holds. */
const REQUESTS = 1500;
const params = { HTTP_USER_AGENT: 'a'.repeat(2000), HTTP_REFERER: 'r'.repeat(2000) };

async function fillLog(t, pool) {
  const wire = await openWire(t, pool.socket);
  for (let i = 0; i < REQUESTS; i++) assert.equal((await wire.ask('/', { params })).status, 200);
}

/** Waits until each request is either in the access log or counted as dropped. */
async function assertAccounted(pool, readLog) {
  const counts = () => [...pool.log().matchAll(/lines were dropped.* lines=(\d+)/g)];
  const dropped = () => counts().reduce((sum, [, lines]) => sum + Number(lines), 0);
  await pool.waitUntil(() => readLog().split('\n').length - 1 + dropped() === REQUESTS);
  assert.ok(dropped() > 0);
}

fullTest(
  'workers serve on while the overseer is stopped, and count the lines that they drop',
  async (t) => {
    const pool = await startLimited(t, ['--access-log=../../access.log', '--max-requests=1400']);
    pool.signal('STOP');
    try {
      await fillLog(t, pool);
    } finally {
      pool.signal('CONT');
    }
    await assertAccounted(pool, () => readFileSync(pool.at('access.log'), 'latin1'));
    await pool.waitForLog(/recycling worker 0/);
  },
);

fullTest('lines that were dropped before an upgrade are counted after it', async (t) => {
  const fifo = join(tempDir(t), 'fifo');
  execFileSync('mkfifo', ['-m', '666', fifo]);
  const fd = openSync(fifo, constants.O_RDWR);
  const pool = await startLimited(t, ['--access-log', fifo]);
  await fillLog(t, pool);
  await pool.upgrade();
  let text = '';
  const reader = new Socket({ fd }).on('data', (chunk) => (text += chunk));
  defer(t, () => reader.destroy());
  await assertAccounted(pool, () => text);
});
