import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import WebSocket from 'ws';
import { reconcile } from '../../dist/overseer/policy/reconcile/index.js';
import { debuggerIn } from '../../dist/overseer/release/debugging.js';
import { fullTest } from '../support/extent.mjs';
import { defer, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { isAlive, listeningPorts } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';
import { started } from '../overseer/machine.mjs';
import { startApp } from '../overseer/support.mjs';

const SERVER = `const answer = () => JSON.stringify({ pid: process.pid });
  require('node:http').createServer((req, res) => {
    if (req.url === '/pause') debugger;
    if (req.url === '/throw') setImmediate(() => { throw new Error('crash'); });
    res.end(answer());
  }).listen(process.env.PORT);`;

/** As `reserveAddress`, with the next port too. */
async function reservePair(t) {
  for (;;) {
    const first = await reserveAddress(t);
    const holder = createServer().unref();
    defer(t, () => holder.close());
    const listening = once(holder.listen(first.port + 1, '127.0.0.1'), 'listening');
    if (await listening.catch(() => false)) return first;
  }
}

function startServer(t, flags, options) {
  const dir = tempDir(t);
  writeFileSync(join(dir, 'server.cjs'), SERVER);
  return startApp(t, { dir, program: ['node', ...flags, 'server.cjs'], ...options });
}

/** Attaches as an editor does, once the port answers. */
async function attach(t, { host, port }) {
  const list = async () => (await http({ host, port }, '/json/list')).json();
  const [target] = await waitFor(() => list().catch(() => false));
  const socket = new WebSocket(target.webSocketDebuggerUrl).on('error', () => {});
  defer(t, () => socket.terminate());
  const heard = [];
  socket.on('message', (data) => heard.push(JSON.parse(data)));
  await once(socket, 'open');
  let [lastId, pauses] = [0, 0];
  const call = async (method, params) => {
    const id = ++lastId;
    socket.send(JSON.stringify({ id, method, params }));
    return (await waitFor(() => heard.find((each) => each.id === id))).result;
  };
  await call('Debugger.enable');
  return {
    call,
    pid: async () => (await call('Runtime.evaluate', { expression: 'process.pid' })).result.value,
    /** Gives the file of the next pause. */
    async paused() {
      const all = () => heard.filter(({ method }) => method === 'Debugger.paused');
      const { params } = await waitFor(() => all()[pauses]);
      pauses++;
      const { scriptId } = params.callFrames[0].location;
      return heard.find((m) => m.params?.scriptId === scriptId).params.url;
    },
  };
}

const workerPid = (pool, index) =>
  pool.workers().find(({ title }) => title.includes(`worker ${index}`)).pid;
const gone = (pid) => waitFor(() => !isAlive(pid));

describe('debugging', () => {
  test("Node's flags are read as Node reads them", () => {
    const usual = { host: '127.0.0.1', port: 9229, opens: true, waits: false };
    for (const [options, flags, expected] of [
      ['', ['--inspect'], {}],
      ['--inspect=0', [], { port: 0 }],
      ['--inspect=9300', ['--inspect-brk=[::1]:9400'], { host: '[::1]', port: 9400, waits: true }],
      ['', ['--inspect-wait=localhost'], { host: 'localhost', waits: true }],
      ['--inspect-port 9300', [], { port: 9300, opens: false }],
      ['--inspect', ['--no-inspect'], { opens: false }],
    ]) {
      assert.deepEqual(debuggerIn(options, flags), { ...usual, ...expected });
    }
    assert.equal(debuggerIn('--inspect-publish-uid=http'), null);
  });

  test('each worker keeps its port through a reload and a crash, with debuggers attached', async (t) => {
    const { host, port, address } = await reservePair(t);
    const pool = await startServer(t, [`--inspect=${address}`], { args: ['-n', 2] });
    const attachBoth = async () => {
      const pids = [];
      for (const index of [0, 1])
        pids.push(await (await attach(t, { host, port: port + index })).pid());
      assert.deepEqual(pids, [workerPid(pool, 0), workerPid(pool, 1)]);
      return pids;
    };
    const old = await attachBoth();
    await pool.reload();
    await Promise.all(old.map(gone));
    await attachBoth();
    await gone((await pool.ask('/throw')).pid);
    await pool.waitForWorkers(2);
    await attachBoth();
    assert.equal((await pool.stop()).code, 0);
    assert.doesNotMatch(pool.log(), /already in use/);
  });

  fullTest('a paused worker is no stall, and gives way to a reload', async (t) => {
    const place = await reserveAddress(t);
    const args = [`--node-arg=--inspect=${place.address}`, '--stall-timeout', '100ms'];
    const pool = await startServer(t, [], { args });
    await pool.waitForLog(/--stall-timeout and --boot-timeout are off/);
    const client = await attach(t, place);
    const pid = await client.pid();
    const reply = pool.ask('/pause').catch(() => {});
    await client.paused();
    await pool.reload();
    await Promise.all([gone(pid), reply]);
    assert.equal(await (await attach(t, place)).pid(), workerPid(pool, 0));
    assert.doesNotMatch(pool.log(), /stalled/);
    assert.match(pool.log(), /seems to be paused/);
  });

  test('a worker that has drained for long gets new time to answer a stop', () => {
    const { state } = started();
    const [worker] = state.members;
    const settings = { ...worker.settings, debugger: { opens: true } };
    const members = [{ ...worker, settings, stage: 'leaving', told: { order: 'stop', at: 0 } }];
    const stopping = { ...state, members, stop: { mode: 'graceful', at: 5000 } };
    const isKilled = (now) => reconcile(stopping, now).actions.some(({ type }) => type === 'kill');
    assert.deepEqual([isKilled(5001), isKilled(7001)], [false, true]);
  });

  fullTest('--inspect-brk stops in the program, after a reload too', async (t) => {
    const place = await reserveAddress(t);
    const options = { args: ['--boot-timeout', '1ms'], ready: false };
    const pool = await startServer(t, [`--inspect-brk=${place.address}`], options);
    const letRun = async () => {
      const client = await attach(t, place);
      await client.call('Runtime.runIfWaitingForDebugger');
      for (const file of [/worker\/main\.js$/, /server\.cjs$/]) {
        assert.match(await client.paused(), file);
        await client.call('Debugger.resume');
      }
    };
    await letRun();
    await pool.waitForLog(/\bready\b/);
    const { pid } = await pool.ask();
    await Promise.all([pool.reload(), gone(pid).then(letRun)]);
  });

  fullTest('a stop does not wait for a worker that waits for its debugger', async (t) => {
    const place = await reserveAddress(t);
    const pool = await startServer(t, [`--inspect-brk=${place.address}`], { ready: false });
    const client = await attach(t, place);
    await client.call('Runtime.runIfWaitingForDebugger');
    for (let pauses = 0; pauses < 2; pauses++) {
      await client.paused();
      await client.call('Debugger.resume');
    }
    await pool.waitForLog(/\bready\b/);
    const from = pool.log().length;
    process.kill((await pool.ask()).pid, 'SIGKILL');
    await pool.waitForLog(/Debugger listening/, { from });
    assert.equal((await pool.stop()).code, 0);
  });

  fullTest('the port returns to the old worker at a rollback', async (t) => {
    const place = await reserveAddress(t);
    const args = ['--probation', '60s'];
    const pool = await startServer(t, [`--inspect=${place.address}`], { args });
    const old = workerPid(pool, 0);
    const reload = assert.rejects(pool.reload());
    const heir = await waitFor(() =>
      pool.workers().find(({ pid }) => pid !== old && listeningPorts(pid).length > 0),
    );
    process.kill(heir.pid, 'SIGKILL');
    await reload;
    assert.equal(await (await attach(t, place)).pid(), old);
  });

  fullTest('NODE_OPTIONS is for the workers, and a section has its own port or any', async (t) => {
    const [place, own] = [await reserveAddress(t), await reserveAddress(t)];
    const dir = tempDir(t);
    writeFileSync(join(dir, 'idle.cjs'), 'setInterval(() => {}, 1000);');
    writeFileSync(
      join(dir, 'pool.toml'),
      `processes.any.command = "node idle.cjs"
       processes.own.command = "node --inspect=${own.address} idle.cjs"`,
    );
    const env = { NODE_OPTIONS: `--inspect=${place.address}` };
    const pool = await startApp(t, { dir, env, args: ['--config', 'pool.toml'] });
    const pidOf = (name) => pool.children().find(({ title }) => title.includes(name)).pid;
    assert.equal(await (await attach(t, place)).pid(), pidOf('worker'));
    assert.equal(await (await attach(t, own)).pid(), pidOf('process own'));
    assert.equal(listeningPorts(pidOf('process any')).length, 1);
  });
});
