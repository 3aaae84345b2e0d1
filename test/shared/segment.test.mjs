import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { newSegment } from './support.mjs';

test('a thread reads the scoreboard, and can be ended in the middle of it', async () => {
  const segment = newSegment();
  for (let index = 0; index < 2048; index++) segment.claimSlot('worker', index, 1);
  const source = `
    const { parentPort, workerData } = require('node:worker_threads');
    const segment = new (require(workerData.door).native.Segment)(workerData.fd);
    for (;;) parentPort.postMessage(segment.processes().at(-1).index);`;
  const door = fileURLToPath(new URL('../../dist/addon/index.js', import.meta.url));
  const worker = new Worker(source, { eval: true, workerData: { door, fd: segment.fd } });
  assert.deepEqual(await once(worker, 'message'), [2047]);
  await worker.terminate();
  assert.equal(segment.processes().length, 2048);
});
