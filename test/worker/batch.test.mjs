// Requests that wait at the same moment are read, run and answered together.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { fullTest, narrowed } from '../support/extent.mjs';
import { defer, waitFor } from '../support/pool.mjs';
import { isAlive, isStopped } from '../support/processes.mjs';
import { STDIN, head, record, request } from '../support/wire.mjs';
import { pidOn, startApp, times } from './support.mjs';

/** One worker, and kept connections to it. */
async function startWorker(t, connections, args) {
  const pool = await startApp(t, args);
  const wires = await times(connections, () => pool.open());
  const [pid] = await Promise.all(wires.map(pidOn));
  const resume = () => isAlive(pid) && process.kill(pid, 'SIGCONT');
  defer(t, resume);
  const thaw = (route) => (writeFileSync(join(pool.dir, 'then'), route), resume());

  /** Sends these on the connections in order, so that the worker finds them in one turn. */
  async function sendTogether(messages) {
    process.kill(pid, 'SIGSTOP');
    await waitFor(() => isStopped(pid));
    for (const [index, message] of messages.entries()) await wires[index].send(message);
    resume();
  }

  async function whenFrozen() {
    await waitFor(() => isStopped(pid));
    // By the second turn, whatever it has sent has been read.
    await turn();
    await turn();
  }

  /**
   * Freezes the worker in the second of three requests, with the first one's reply unsent. An app
   * that is cold or was lately slow gets no batch, so each attempt warms it up for longer.
   */
  async function freezeInBatch(third = request('/pid')) {
    for (let warmUp = 100; warmUp < 50_000; warmUp *= 1.5) {
      for (let i = 0; i < warmUp; i++) await pidOn(wires[0]);
      await sendTogether([request('/pid'), request('/freeze?gate'), third]);
      await whenFrozen();
      if (wires[0].partial().status === undefined) return;
      thaw('/pid');
      await Promise.all(wires.slice(0, 3).map((wire) => wire.reply()));
    }
    assert.fail('no reply was ever held for its batch');
  }

  return { pool, wires, pid, thaw, sendTogether, whenFrozen, freezeInBatch };
}

test('a handler that blocks does not keep the replies of its batch', async (t) => {
  const { pool, wires, pid, thaw, freezeInBatch } = await startWorker(t, 3);
  await freezeInBatch();
  thaw('/spin');
  assert.equal((await wires[0].reply()).json(), pid);
  pool.release('gate');
  for (const wire of wires.slice(1)) assert.equal((await wire.reply()).json(), pid);
});

for (const [how, size] of narrowed(Object.entries({ wholly: 100, partly: 40_000 }), 'wholly')) {
  test(`a request read ${how} ahead of a handler that blocks goes to another worker`, async (t) => {
    const { pool, wires, pid, thaw, freezeInBatch } = await startWorker(t, 3);
    const body = 'x'.repeat(size);
    await freezeInBatch(request('/echo', { body }));
    thaw('/spin');
    // The steward has now looked once, and found nobody to give it to.
    await wires[0].reply();
    pool.signal('TTIN');
    assert.equal((await wires[2].reply()).json().body, body);
    assert.notEqual(await pidOn(wires[2]), pid);
    pool.release('gate');
    assert.equal((await wires[1].reply()).json(), pid);
  });
}

fullTest(
  'a handler that exits costs no other request of its batch, and no idle connection',
  async (t) => {
    const { wires, pid, thaw, freezeInBatch } = await startWorker(t, 4);
    const [earlier, exiting, later, idle] = wires;
    await freezeInBatch();
    thaw('/exit');
    assert.equal((await earlier.reply()).json(), pid);
    assert.notEqual((await later.reply()).json(), pid);
    assert.notEqual(await pidOn(idle), pid);
    await exiting.whenClosed();
  },
);

test('after() runs only once its reply, and those before it in the batch, have left', async (t) => {
  const { wires, pid, thaw, whenFrozen, freezeInBatch } = await startWorker(t, 3);
  await freezeInBatch();
  thaw('/freeze-after');
  await whenFrozen();
  for (const wire of wires.slice(0, 2)) assert.equal(wire.partial().status, 200);
  thaw('/pid');
  for (const wire of wires) assert.equal((await wire.reply()).json(), pid);
});

fullTest('what is read ahead may be any part of any request', async (t) => {
  const { wires, sendTogether } = await startWorker(t, 20, ['--concurrency', '6']);
  const bodyOf = (index) => String(index).repeat(1 + 1000 * index);
  const messages = wires.map((_, index) => request('/echo', { body: bodyOf(index) }));
  for (const cut of [3, 20, 70, 20_000]) {
    for (let i = 0; i < 500; i++) await pidOn(wires[0]);
    await sendTogether(messages.map((message) => message.subarray(0, cut)));
    await Promise.all(wires.map((wire, index) => wire.send(messages[index].subarray(cut))));
    for (const [index, wire] of wires.entries()) {
      assert.equal((await wire.reply()).json().body, bodyOf(index));
    }
  }
});

fullTest(
  'replies on a multiplexed connection do not wait for a neighbour that stays open',
  async (t) => {
    const { wires, pid } = await startWorker(t, 1);
    const [wire] = wires;
    for (let round = 0; round < 300; round++) {
      await wire.send(
        request('/pid', { id: 1 }),
        request('/pid', { id: 2 }),
        head('/hash', { id: 3 }),
      );
      for (const id of [1, 2]) assert.equal((await wire.reply(id)).json(), pid);
      await wire.send(record(STDIN, 3));
      assert.equal((await wire.reply(3)).status, 200);
    }
  },
);

fullTest(
  'an after() that is registered late still waits for a reply that a full socket holds',
  async (t) => {
    const pool = await startApp(t);
    const wire = await pool.open();
    wire.socket.pause();
    let held = 0;
    do {
      assert.ok(++held < 500, 'every callback ran at once, though nothing was read');
      await wire.send(request(`/after-late?${held}`, { id: held }));
      await waitFor(() => pool.notes().includes(`asked ${held}`), { timeout: 5000 });
    } while (pool.notes().includes(`sent ${held}`));
    wire.socket.resume();
    assert.equal((await wire.reply(held)).body.length, 8000);
    await waitFor(() => pool.notes().includes(`sent ${held}`));
  },
);
