import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { waitFor } from '../support/pool.mjs';
import { isAlive, listeningPorts } from '../support/processes.mjs';
import { STDIN, head, openWire, record, records, request } from '../support/wire.mjs';
import { pidOn, startApp, times } from './support.mjs';

const openKept = (pool, count) =>
  times(count, async () => {
    const wire = await pool.open();
    await pidOn(wire);
    return wire;
  });

test('--concurrency holds for new, kept and multiplexed connections', async (t) => {
  const pool = await startApp(t, ['--concurrency', '2']);
  const [shared, ...kept] = await openKept(pool, 4);
  const fresh = await times(3, () => pool.open());
  const replies = [1, 2].map((id) => shared.ask(`/hold?${id}`, { id }));
  await Promise.all(['1', '2'].map(pool.whenHeld));
  const others = [shared, ...kept, ...fresh];
  await Promise.all(others.map((wire) => wire.send(request('/hold?1', { id: 3 }))));
  replies.push(...others.map((wire) => wire.reply(3)));
  ['1', '2'].forEach(pool.release);
  for (const reply of await Promise.all(replies)) assert.equal(reply.status, 200);
  assert.equal((await pool.state()).mostRunning, 2);
});

fullTest('a request that waits for a place does not starve the one that holds it', async (t) => {
  const pool = await startApp(t, ['--concurrency', '1']);
  const wire = await pool.open();
  const body = (id) => [...records(STDIN, id, Buffer.alloc(1e6)), record(STDIN, id)];
  await wire.send(head('/hash', { id: 1 }), head('/hash', { id: 2 }), ...body(2), ...body(1));
  assert.equal((await wire.reply(1)).text, (await wire.reply(2)).text);
});

test('at --concurrency 1 a busy worker gets nothing, not even on its kept connections', async (t) => {
  const pool = await startApp(t, ['--concurrency', '1', '--workers', '2']);
  const [busy, ...kept] = await openKept(pool, 12);
  const held = busy.ask('/hold?go');
  const busyPid = await pool.whenHeld('go');
  const fresh = await times(8, () => pool.open());
  const pids = await Promise.all([...kept, ...fresh].map(pidOn));
  assert.ok(!pids.includes(busyPid));
  pool.release('go');
  assert.equal((await held).json(), busyPid);
});

fullTest('a full worker takes new connections though its kept ones never rest', async (t) => {
  const pool = await startApp(t, ['--concurrency', '1']);
  let served = false;
  const load = (await openKept(pool, 4)).map(async (wire) => {
    for (let i = 0; i < 5000; i++) if ((await wire.ask('/context')) && served) return;
    assert.fail('the new connection starved');
  });
  await pool.request('/pid');
  served = true;
  await Promise.all(load);
});

test('requests on the kept connections of a blocked worker go to another', async (t) => {
  const pool = await startApp(t, ['--workers', '2']);
  const [spinner, ...kept] = await openKept(pool, 40);
  // The second round blocks the worker to which the first has moved every connection.
  for (const [name, wire] of [
    ['first', spinner],
    ['second', kept.pop()],
  ]) {
    const spinning = wire.ask(`/spin?${name}`);
    const blocked = await pool.whenHeld(name);
    assert.ok(!(await Promise.all(kept.map(pidOn))).includes(blocked));
    pool.release(name);
    await spinning;
  }
});

fullTest('kept connections spread from a worker that has them all', async (t) => {
  const pool = await startApp(t);
  const wires = await openKept(pool, 8);
  pool.signal('TTIN');
  await waitFor(async () => {
    const rounds = [];
    for (let i = 0; i < 20; i++) rounds.push(await Promise.all(wires.map(pidOn)));
    const last = rounds.at(-1);
    return last.filter((pid) => pid === last[0]).length === 4;
  });
});

fullTest('a reload hands over more idle connections than the queue holds', async (t) => {
  const pool = await startApp(t);
  const wires = await openKept(pool, 800);
  const old = await pidOn(wires[0]);
  pool.signal('HUP');
  await waitFor(() => !isAlive(old));
  assert.equal(new Set(await Promise.all(wires.map(pidOn))).size, 1);
});

fullTest('a multiplexed connection that is never idle is handed over too', async (t) => {
  const pool = await startApp(t);
  const wire = await pool.open();
  const old = await pidOn(wire);
  pool.signal('HUP');
  const deadline = Date.now() + 20_000;
  await times(8, async (index) => {
    while (isAlive(old) && Date.now() < deadline) {
      const reply = await wire.ask(`/context?${index}`, { id: index + 1, body: 'x' });
      assert.equal(reply.json().own, String(index));
    }
  });
  assert.notEqual(await pidOn(wire), old);
});

test('a request that is half sent at a reload is finished by the old worker', async (t) => {
  const pool = await startApp(t);
  const wire = await pool.open();
  const old = await pidOn(wire);
  await wire.send(head('/mirror'), record(STDIN, 1, 'a'));
  await waitFor(() => wire.partial().text === 'a');
  pool.signal('HUP');
  await waitFor(async () => (await pool.request('/pid')).json() !== old);
  await wire.send(record(STDIN, 1, 'b'), record(STDIN, 1));
  assert.equal((await wire.reply()).text, 'ab');
  await waitFor(() => !isAlive(old));
  assert.notEqual(await pidOn(wire), old);
});

fullTest('an ondemand pool with no worker keeps its idle connections open', async (t) => {
  const pool = await startApp(t, ['--pm', 'ondemand', '--idle-timeout', '200ms']);
  const wires = await openKept(pool, 700);
  await waitFor(() => pool.workers().length === 0);
  await pidOn(wires[0]);
  for (const pid of await Promise.all(wires.map(pidOn))) assert.ok(pid > 0);
});

fullTest('a stall kill names the request that blocks, not an older bystander', async (t) => {
  const pool = await startApp(t, ['--stall-timeout', '1s']);
  await (await pool.open()).send(request('/hold?bystander'));
  await pool.whenHeld('bystander');
  await (await pool.open()).send(request('/spin?never'));
  await pool.waitForLog(/stall-timeout.*GET \/spin/);
});

test('a stop serves the listen queue and what kept connections have sent', async (t) => {
  const pool = await startApp(t, ['--concurrency', '1']);
  const [busy, kept, idle] = await openKept(pool, 3);
  const held = busy.ask('/hold?go');
  await pool.whenHeld('go');
  const waiting = [kept, ...(await times(5, () => pool.open()))];
  await Promise.all(waiting.map((wire) => wire.send(request('/pid'))));
  pool.signal('TERM');
  await pool.waitForLog(/stopping/);
  pool.release('go');
  for (const reply of [held, ...waiting.map((wire) => wire.reply())]) {
    assert.equal((await reply).status, 200);
  }
  await idle.whenClosed();
  assert.equal((await pool.exited).code, 0);
});

fullTest('at a stop the workers share the listen queue, past a peer that is denied', async (t) => {
  const pool = await startApp(t, [
    ...['--workers', '2', '--concurrency', '1'],
    ...['--listen', '127.0.0.1:0', '--allow-from', '127.0.0.1'],
  ]);
  const tcp = { host: '127.0.0.1', port: listeningPorts(pool.pid)[0] };
  const send = async (uri, options) => {
    const wire = await openWire(t, tcp, options);
    await wire.send(request(uri));
    return wire;
  };
  const wires = [];
  for (const name of ['a', 'b']) {
    wires.push(await send(`/hold?${name}`));
    await pool.whenHeld(name);
  }
  await send('/pid', { localAddress: '127.0.0.2' });
  wires.push(await send('/hold?c'), await send('/hold?d'));
  pool.signal('TERM');
  await pool.waitForLog(/stopping/);
  ['a', 'b'].forEach(pool.release);
  assert.notEqual(await pool.whenHeld('c'), await pool.whenHeld('d'));
  ['c', 'd'].forEach(pool.release);
  for (const wire of wires) assert.equal((await wire.reply()).status, 200);
});

test('--request-timeout answers 504 and aborts the signal, and the worker goes on', async (t) => {
  const pool = await startApp(t, ['--request-timeout', '200ms']);
  const wire = await pool.open();
  await wire.send(head('/mirror', { id: 2 }), record(STDIN, 2, 'a stream'));
  assert.equal((await wire.ask('/hold?never')).status, 504);
  assert.deepEqual((await pool.state()).aborted, ['never']);
  await pool.waitForLog(/--request-timeout.*\/hold/);
  await wire.send(record(STDIN, 2));
  assert.equal((await wire.reply(2)).text, 'a stream');
});
