// Which waiting requests run, and in which order. bench/scenarios/overload.mjs has the rates.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { askControl } from '../../dist/overseer/control/client.js';
import { fullTest, narrowed } from '../support/extent.mjs';
import { waitFor } from '../support/pool.mjs';
import { isAlive, listeningPorts } from '../support/processes.mjs';
import { ABORT, STDIN, head, openWire, record, request } from '../support/wire.mjs';
import { pidOn, startApp, times } from './support.mjs';

async function start(t, args = []) {
  const pool = await startApp(t, ['--control', 'control.sock', '--listen', '127.0.0.1:0', ...args]);
  const status = () => askControl(`${pool.dir}/control.sock`, 'status');
  return {
    ...pool,
    tcp: { host: '127.0.0.1', port: listeningPorts(pool.pid)[0] },
    totals: async () => (await status()).totals,
    waiting: async () => (await status()).workers.reduce((sum, { waiting }) => sum + waiting, 0),
    /** Blocks a worker, or with /hold takes a place in it. Gives the function that ends that. */
    async occupy(route, name = 'gate') {
      const reply = pool.request(`${route}?${name}`);
      await pool.whenHeld(name);
      return () => (pool.release(name), reply);
    },
  };
}

const POST = { method: 'POST', body: '+body', params: { CONTENT_LENGTH: '5' } };

async function sendAndLeave(wire, ...parts) {
  await wire.send(...parts);
  wire.socket.destroy();
  await wire.whenClosed();
}

const OBSTACLES = { 'a blocked loop': ['/spin'], '--concurrency': ['/hold', '--concurrency', '1'] };

for (const [obstacle, [route, ...args]] of Object.entries(OBSTACLES)) {
  for (const kind of narrowed(['new UNIX', 'kept UNIX', 'new TCP', 'kept TCP'], 'kept UNIX')) {
    test(`behind ${obstacle}, on ${kind} connections, only a GET or HEAD that was left is dropped`, async (t) => {
      const pool = await start(t, args);
      const open = (options) => openWire(t, kind.endsWith('TCP') ? pool.tcp : pool.socket, options);
      const openAll = async () => {
        const wires = [];
        for (let i = 0; i < 5; i++) wires.push(await open({ allowHalfOpen: i === 4 }));
        return wires;
      };
      let wires = kind.startsWith('kept') && (await openAll());
      if (wires) await Promise.all(wires.map(pidOn));
      const release = await pool.occupy(route);
      wires ||= await openAll();

      await sendAndLeave(wires[0], request('/note?get'));
      await wires[1].send(request('/note?stayed'));
      await sendAndLeave(wires[2], request('/note?head', { method: 'HEAD' }));
      await sendAndLeave(wires[3], request('/note?post', POST));
      await new Promise((resolve) => wires[4].socket.end(request('/note?half-closed'), resolve));
      await release();

      for (const wire of [wires[1], wires[4]]) assert.equal((await wire.reply()).status, 200);
      await waitFor(async () => pool.notes().length + (await pool.totals()).dropped >= 5);
      assert.deepEqual(
        { run: pool.notes().toSorted(), dropped: (await pool.totals()).dropped },
        { run: ['half-closed', 'post+body', 'stayed'], dropped: 2 },
      );
    });
  }
}

test('a queue of clients that stay is served in order, however long it stands', async (t) => {
  const pool = await start(t);
  const release = await pool.occupy('/spin');
  const wires = [];
  await sendAndLeave(await pool.open(), request('/note?left'));
  for (let i = 0; i < 15; i++) {
    wires.push(await pool.open());
    await wires[i].send(request(`/work?${i}`));
  }
  await release();
  await Promise.all(wires.map((wire) => wire.reply()));
  assert.deepEqual(pool.notes(), Object.keys(wires));
});

for (const kind of ['new', 'kept']) {
  fullTest(
    `a queue on ${kind} connections stays outside an app that works over several turns`,
    async (t) => {
      const pool = await start(t);
      let wires = kind === 'kept' && (await times(40, () => pool.open()));
      if (wires) await Promise.all(wires.map(pidOn));
      const release = await pool.occupy('/spin');
      wires ||= await times(40, () => pool.open());
      for (const wire of wires) await wire.send(request('/render'));
      await release();
      for (const wire of wires) assert.equal((await wire.reply()).status, 200);
      // Each takes three turns, and a turn begins at most two.
      const { mostRunning } = await pool.state();
      assert.ok(mostRunning <= 6, `${mostRunning} ran at once`);
    },
  );
}

/** A queue in which every other client has left, and which takes the worker 20 ms a request. */
async function queueWithDepartures(pool, { name = String, ...leaving } = {}) {
  const release = await pool.occupy('/spin');
  const wires = [];
  for (let i = 0; i < 40; i++) {
    await sendAndLeave(await pool.open(), request('/work?left', leaving));
    wires.push(await pool.open());
    await wires[i].send(request(`/work?${name(i)}`));
  }
  await release();
  return wires;
}

test('while clients keep leaving the newest goes first, and then the order is restored', async (t) => {
  const pool = await start(t);
  const wires = await queueWithDepartures(pool);
  await Promise.all(wires.map((wire) => wire.reply()));
  const order = pool.notes().map(Number);
  const turn = order.indexOf(39);
  assert.deepEqual(order.slice(0, turn), [...Array(turn).keys()]);
  assert.deepEqual(order.slice(turn, turn + 3), [39, 38, 37]);

  await pool.request('/pid');
  const release = await pool.occupy('/spin', 'again');
  for (const index of [0, 1, 2]) await wires[index].send(request(`/note?${index}`));
  await release();
  await Promise.all(wires.slice(0, 3).map((wire) => wire.reply()));
  assert.deepEqual(pool.notes().slice(-3), ['0', '1', '2']);
});

fullTest('under overload, POSTs that were left run last, even across a reload', async (t) => {
  const pool = await start(t);
  const [{ pid }] = pool.workers();
  const wires = await queueWithDepartures(pool, POST);
  await waitFor(() => pool.notes().includes('39'));
  pool.signal('HUP');
  await Promise.all(wires.map((wire) => wire.reply()));
  await waitFor(() => !isAlive(pid) && pool.notes().length === 80);
  const afterTurn = pool.notes().slice(pool.notes().indexOf('39'));
  assert.deepEqual(afterTurn.slice(0, 3), ['39', '38', '37']);
  assert.equal((await pool.totals()).dropped, 0);
});

fullTest(
  'under overload, handlers that await first do not draw the whole queue into the app',
  async (t) => {
    const pool = await start(t);
    await times(10, () => pool.request('/work?later'));
    const wires = await queueWithDepartures(pool, { name: (i) => `later${i}` });
    await Promise.any(wires.map((wire) => waitFor(() => wire.partial().status)));
    for (const wire of wires) wire.socket.destroy();
    await waitFor(async () => (await pool.totals()).dropped > 50);
  },
);

fullTest('a multiplexed request that is aborted while its neighbour runs is dropped', async (t) => {
  const pool = await start(t);
  const wire = await pool.open();
  await wire.send(
    request('/spin?gate'),
    request('/note?aborted', { id: 2 }),
    request('/note?stayed', { id: 3 }),
  );
  await pool.whenHeld('gate');
  await wire.send(record(ABORT, 2));
  // What the kernel said of the connection is believed for a moment.
  await pool.totals();
  pool.release('gate');
  await Promise.all([1, 2, 3].map((id) => wire.reply(id)));
  assert.deepEqual(pool.notes(), ['stayed']);
});

for (const [obstacle, [route, ...args]] of narrowed(Object.entries(OBSTACLES), 'a blocked loop')) {
  test(`behind ${obstacle}, --queue-timeout answers 503 in the app's place`, async (t) => {
    const pool = await start(t, [...args, '--queue-timeout', '200ms']);
    const kept = await pool.open();
    await pidOn(kept);
    const release = await pool.occupy(route);
    const [fresh, tcp, silent] = [
      await pool.open(),
      await openWire(t, pool.tcp),
      await pool.open(),
    ];
    const replies = await Promise.all([
      kept.ask('/note?kept', POST),
      fresh.ask('/note?fresh', { keep: false }),
      tcp.ask('/note?head', { method: 'HEAD' }),
    ]);
    const seen = replies.map(({ status, headers, text }) => [status, headers['retry-after'], text]);
    const refusal = [503, '1', 'Service Unavailable\n'];
    assert.deepEqual(seen, [refusal, refusal, [503, '1', '']]);
    await fresh.whenClosed();

    await release();
    // The clock runs for a request, not for a connection.
    for (const wire of [kept, silent]) assert.equal((await wire.ask('/note?served')).status, 200);
    assert.deepEqual(pool.notes(), ['served', 'served']);
    assert.equal((await pool.totals()).refused, 3);
    await pool.waitForLog(/--queue-timeout \(200 ms\)/);
  });
}

fullTest('--queue-timeout reaches a multiplexed request behind one that blocks', async (t) => {
  const pool = await start(t, ['--queue-timeout', '200ms']);
  const wire = await pool.open();
  await wire.send(request('/spin?gate'), request('/note?behind', { id: 2 }));
  assert.equal((await wire.reply(2)).status, 503);
  pool.release('gate');
  assert.equal((await wire.reply(1)).status, 200);
});

fullTest('a request that one full worker is timing goes to another that falls free', async (t) => {
  const pool = await start(t, ['--workers', '2', '--concurrency', '1', '--queue-timeout', '60s']);
  const releases = [await pool.occupy('/hold', 'a'), await pool.occupy('/hold', 'b')];
  const replies = [];
  // Either worker may take each of them, so there are enough for both to have some.
  for (let i = 1; i <= 6; i++) {
    replies.push(pool.request('/pid'));
    await waitFor(async () => (await pool.waiting()) === i);
  }
  const free = (await releases[0]()).json();
  for (const reply of replies) assert.equal((await reply).json(), free);
  await releases[1]();
});

fullTest('at --concurrency, an ABORT behind a waiting request is read', async (t) => {
  const pool = await start(t, ['--concurrency', '1']);
  const wire = await pool.open();
  await wire.send(request('/hold?never'));
  await pool.whenHeld('never');
  await wire.send(request('/note?aborted', { id: 2 }), request('/note?waited', { id: 3 }));
  await waitFor(async () => (await pool.waiting()) === 2);
  await wire.send(record(ABORT, 2), record(ABORT, 1));
  await Promise.all([wire.reply(1), wire.reply(2)]);
  pool.release('never');
  assert.equal((await wire.reply(3)).status, 200);
  assert.deepEqual(pool.notes(), ['waited']);
});

fullTest(
  'a waiting upload holds up its multiplexed connection only for --read-timeout',
  async (t) => {
    const pool = await start(t, ['--concurrency', '1', '--read-timeout', '200ms']);
    const wire = await pool.open();
    await wire.send(request('/hold?never'));
    await pool.whenHeld('never');
    void wire.send(request('/hash', { id: 2, body: Buffer.alloc(2e6) }), record(ABORT, 1));
    assert.equal((await wire.reply(2)).status, 503);
    await wire.reply(1);
    pool.release('never');
  },
);

fullTest(
  "a busy multiplexed connection does not starve a full worker's other clients",
  async (t) => {
    const pool = await start(t, ['--concurrency', '1']);
    const wire = await pool.open();
    let served = false;
    const load = times(4, async (index) => {
      for (let i = 0; i < 5000; i++)
        if ((await wire.ask('/context', { id: index + 1 })) && served) return;
      assert.fail('the new connection starved');
    });
    await pool.request('/pid');
    served = true;
    await load;
  },
);

fullTest('a failed reply is signalled though its neighbour never ends', async (t) => {
  const pool = await start(t);
  const wire = await pool.open();
  await wire.send(head('/mirror', { id: 3 }), record(STDIN, 3, 'endless'), request('/break'));
  await assert.rejects(wire.reply(1), /closed before/);
  await pool.waitForLog(/reset a multiplexed connection/);
});

fullTest(
  'a POST that was left keeps its body for an app that awaits before it reads',
  async (t) => {
    const pool = await start(t);
    for (const address of [pool.socket, pool.tcp])
      await sendAndLeave(await openWire(t, address), request('/note?late', POST));
    await waitFor(() => pool.notes().length === 2);
    assert.deepEqual(pool.notes(), ['late+body', 'late+body']);

    // One that never reads is still told, in the end.
    await sendAndLeave(await pool.open(), request('/hold?unread', POST));
    await waitFor(async () => (await pool.request('/state')).json().aborted.includes('unread'));
    pool.release('unread');
  },
);

fullTest(
  'waiting POSTs run after a reset, multiplexed too, unless they were cut short',
  async (t) => {
    const pool = await start(t, ['--concurrency', '1']);
    const release = await pool.occupy('/hold');
    const [shared, reset, cut] = [
      await pool.open(),
      await openWire(t, pool.tcp),
      await pool.open(),
    ];
    await sendAndLeave(shared, ...[1, 2, 3].map((id) => request(`/note?${id}`, { ...POST, id })));
    await sendAndLeave(cut, head('/work?cut', POST), record(STDIN, 1, '+b'));
    await reset.send(request('/note?reset', POST));
    reset.socket.resetAndDestroy();
    await reset.whenClosed();
    await release();
    await waitFor(() => pool.notes().filter((note) => note.endsWith('+body')).length === 4);
    assert.ok(!pool.notes().includes('cut'));
  },
);

for (const [ending, end] of Object.entries({
  'a reload that cannot wait for them': (pool) => pool.signal('HUP'),
  'a crash': (pool) => pool.request('/exit').catch(() => {}),
})) {
  fullTest(`POSTs that were left and wait in a worker outlive ${ending}`, async (t) => {
    const pool = await start(t, ['--stop-timeout', '1s']);
    const release = await pool.occupy('/spin');
    for (let i = 0; i < 150; i++)
      await sendAndLeave(await pool.open(), request(`/work?${i}`, POST));
    await release();
    await waitFor(async () => (await pool.waiting()) > 50);
    await end(pool);
    await waitFor(() => pool.notes().length === 150);
    assert.equal(new Set(pool.notes()).size, 150);
  });
}

fullTest('--queue-timeout loses no request to the kill of a stalled worker', async (t) => {
  const pool = await start(t, ['--stall-timeout', '1s', '--queue-timeout', '30s']);
  await (await pool.open()).send(request('/spin?never'));
  await pool.whenHeld('never');
  for (const { status } of await times(5, () => pool.request('/pid'))) assert.equal(status, 200);
});

fullTest(
  '--queue-timeout leaves connections past --max-connections to wait in the kernel',
  async (t) => {
    const pool = await start(t, [
      '--concurrency',
      '1',
      '--max-connections',
      '10',
      '--queue-timeout',
      '30s',
    ]);
    const release = await pool.occupy('/hold');
    const replies = times(30, async () =>
      (await pool.open()).ask('/pid', { keep: false, params: { SERVER_SOFTWARE: 'nginx' } }),
    );
    await waitFor(async () => (await pool.waiting()) >= 8);
    assert.equal((await pool.totals()).refused, 0);
    await release();
    await replies;
  },
);
