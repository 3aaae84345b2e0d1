import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { startMonitored } from './support.mjs';

test("--stats writes BladePSGI's format and closes", async (t) => {
  const before = Math.floor(Date.now() / 1000);
  const pool = await startMonitored(t, ['--workers', 2, '--concurrency', 1]);
  await pool.request('/');
  await pool.request('/code/404');
  await pool.waitUntil(async () => (await pool.stats()).includes('\n__\n2\n'));

  const stats = await pool.stats();
  const started = Number.parseInt(stats);
  assert.ok(before <= started && started <= Date.now() / 1000);
  assert.equal(
    stats,
    `${started}\n__\n2\n\nsem db_slots: 1\nsem api_slots: 3\n` +
      'atomic zebra: 17\natomic largest: 9223372036854775807\n',
  );

  const talker = connect(join(pool.dir, 'stats.sock')).end('GET / HTTP/1.0\r\n\r\n');
  assert.equal(await text(talker), stats, 'a client that talks gets the same');

  pool.hold('/mark/q');
  const marked = await pool.findWorker((worker) => worker.status === 'q');
  pool.hold('/acquire');
  const board = marked.index === 0 ? 'qW' : 'Wq';
  await pool.waitUntil(async () => (await pool.stats()).includes(`${board}\n2\n\nsem db_slots: 0`));

  await pool.release();
  await pool.waitUntil(async () => (await pool.stats()).includes('\n__\n4\n\nsem db_slots: 1\n'));
});

fullTest('a worker and its replacement show as one character and one series', async (t) => {
  const pool = await startMonitored(t);
  pool.hold('/mark/q');
  await pool.findWorker((worker) => worker.status === 'q');
  pool.signal('HUP');
  await pool.findWorker((worker) => worker.state === 'draining');

  const { workers } = await pool.status();
  assert.deepEqual(
    workers.map(({ index, generation, state }) => [index, generation, state]),
    [
      [0, 1, 'draining'],
      [0, 2, 'serving'],
    ],
  );
  assert.equal((await pool.stats()).split('\n')[1], 'q');
  const exposition = (await pool.get('/metrics')).text;
  assert.equal(exposition.match(/^bladefcgi_worker_resident_memory_bytes/gm).length, 1);
});
