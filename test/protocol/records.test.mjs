import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { narrowed } from '../support/extent.mjs';
import { waitFor } from '../support/pool.mjs';
import { descriptorsOf, listeningPorts } from '../support/processes.mjs';
import * as fcgi from '../support/wire.mjs';
import { startApp } from '../worker/support.mjs';

const { head, record, records, request, STDIN } = fcgi;

for (const transport of narrowed(['UNIX', 'TCP'], 'UNIX')) {
  test(`over ${transport}`, async (t) => {
    const pool = await startApp(t, ['--listen', '127.0.0.1:0', '--role', 'filter']);
    const tcp = { host: '127.0.0.1', port: listeningPorts(pool.pid)[0] };
    const open = (options) => fcgi.openWire(t, transport === 'TCP' ? tcp : pool.socket, options);

    await t.test('a connection is closed after its request, unless it is to be kept', async () => {
      const wire = await open();
      assert.equal((await wire.ask('/pid')).status, 200);
      assert.equal((await wire.ask('/pid', { keep: false })).status, 200);
      await wire.whenClosed();
    });

    await t.test('a request with no params at all is served', async () => {
      const reply = await (await open()).ask('', { params: [] });
      assert.deepEqual(reply.json().params, { SCRIPT_NAME: '', PATH_INFO: '/', QUERY_STRING: '' });
    });

    await t.test('GET_VALUES is answered for the names that we know', async () => {
      const wire = await open();
      const asked = { FCGI_MPXS_CONNS: '', OTHER: '', FCGI_MAX_REQS: '', FCGI_MAX_CONNS: '' };
      await wire.send(record(fcgi.GET_VALUES, 0, fcgi.pairs(asked)));
      const [{ content }] = await wire.take(fcgi.GET_VALUES_RESULT, 0);
      const expected = { FCGI_MPXS_CONNS: '1', FCGI_MAX_REQS: '256', FCGI_MAX_CONNS: '16384' };
      assert.deepEqual(content, fcgi.pairs(expected));
    });

    await t.test('an unknown management record gets UNKNOWN_TYPE', async () => {
      const wire = await open();
      await wire.send(record(42, 0, 'anything', 3));
      const [{ content }] = await wire.take(fcgi.UNKNOWN_TYPE, 0);
      assert.deepEqual([...content], [42, 0, 0, 0, 0, 0, 0, 0]);
      assert.equal((await wire.ask('/pid')).status, 200);
    });

    await t.test('a role that the app has not opted in to gets UNKNOWN_ROLE', async () => {
      const wire = await open();
      for (const role of [2, 9]) assert.equal((await wire.ask('/', { role })).protocolStatus, 3);
    });

    await t.test('a Filter reads DATA, even before a large body', async () => {
      const wire = await open();
      const data = [...records(fcgi.DATA, 1, Buffer.alloc(700_000)), record(fcgi.DATA, 1)];
      await wire.send(request('/filter', { role: 3, body: Buffer.alloc(900_000) }), ...data);
      assert.deepEqual((await wire.reply()).json(), { data: 700_000, body: 900_000 });
    });

    await t.test('errors go to the STDERR stream', async () => {
      const reply = await (await open()).ask('/stderr');
      assert.deepEqual([reply.stderr, reply.json()], ['a warning', 'done']);
    });

    await t.test('ABORT_REQUEST ends one request and spares its neighbour', async () => {
      const wire = await open();
      await wire.send(request('/hold?doomed', { id: 1 }), request('/hold?spared', { id: 3 }));
      await pool.whenHeld('spared');
      await wire.send(record(fcgi.ABORT, 1));
      assert.equal((await wire.reply(1)).protocolStatus, 0);
      assert.deepEqual((await pool.state()).aborted, ['doomed']);
      assert.equal((await wire.ask('/pid', { id: 1 })).status, 200);
      ['doomed', 'spared'].forEach(pool.release);
      assert.equal((await wire.reply(3)).status, 200);
    });

    await t.test('a closed connection aborts the signal', async () => {
      const wire = await open();
      await wire.send(request('/hold?left'));
      await pool.whenHeld('left');
      wire.socket.destroy();
      await waitFor(async () => (await pool.state()).aborted.includes('left'));
      pool.release('left');
    });

    await t.test('a peer that only shuts its sending side still gets the reply', async () => {
      const wire = await open({ allowHalfOpen: true });
      wire.socket.end(request('/hold?half'));
      await pool.whenHeld('half');
      assert.ok(!(await pool.state()).aborted.includes('half'));
      pool.release('half');
      assert.equal((await wire.reply()).status, 200);
      await wire.whenClosed();
    });

    await t.test('and its STDERR stream is ended once, after all its data', async () => {
      const wire = await open({ allowHalfOpen: true });
      wire.socket.end(request('/late-stderr?late'));
      await pool.whenHeld('late');
      await waitFor(() => wire.socket.bytesRead > 0);
      pool.release('late');
      const errors = (await wire.take(fcgi.END, 1)).filter(({ type }) => type === fcgi.STDERR);
      assert.deepEqual(
        errors.map(({ content }) => String(content)),
        ['a late warning', ''],
      );
    });

    await t.test('a record that comes after the reply does not break the pipe', async () => {
      const wire = await open({ allowHalfOpen: true });
      const ended = once(wire.socket, 'end');
      const params = { SERVER_SOFTWARE: 'Datadog Agent' };
      assert.equal((await wire.ask('/pid', { keep: false, params })).status, 200);
      await ended;
      // Over TCP, only a second write would learn of a reset.
      for (const attempt of [1, 2]) assert.ok(!(await wire.send(record(fcgi.DATA, 1))), attempt);
    });

    await t.test('such a peer is closed if it stays, and a web server at once', async () => {
      const [{ pid }] = pool.workers();
      const sockets = () => descriptorsOf(pid).filter((target) => target.startsWith('socket:'));
      const stillOpenAfter = async (params) => {
        const before = sockets();
        const wire = await open({ allowHalfOpen: true });
        await Promise.all([once(wire.socket, 'end'), wire.ask('/pid', { keep: false, params })]);
        return sockets().filter((socket) => !before.includes(socket));
      };
      assert.deepEqual(await stillOpenAfter({ SERVER_SOFTWARE: 'nginx/1.30.0' }), []);
      const [lingering] = await stillOpenAfter({});
      await waitFor(() => lingering && !sockets().includes(lingering));
    });

    for (const keep of [true, false]) {
      await t.test(`after an early reply the body is drained (keep: ${keep})`, async () => {
        const wire = await open({ allowHalfOpen: true });
        await wire.send(head('/pid', { keep }));
        assert.equal((await wire.reply()).status, 200);
        const error = await wire.send(...records(STDIN, 1, Buffer.alloc(5e6)), record(STDIN, 1));
        assert.ok(!error, error);
        if (keep) assert.equal((await wire.ask('/pid')).status, 200);
      });
    }

    await t.test(
      'a large early reply does not wait for ever on a peer that sends first',
      async () => {
        const wire = await open();
        wire.socket.pause();
        await wire.send(request('/bytes?20000000', { body: Buffer.alloc(2e7) }));
        wire.socket.resume();
        assert.equal((await wire.reply()).body.length, 2e7);
      },
    );

    await t.test('a reply that fails midway gets no END_REQUEST, and spares others', async () => {
      const wire = await open();
      const from = pool.log().length;
      await wire.send(request('/hold?beside', { id: 3 }), request('/break'));
      await pool.waitForLog(/the second half is missing/, { from });
      pool.release('beside');
      assert.equal((await wire.reply(3)).status, 200);
      await assert.rejects(wire.reply(1), /closed before/);
      assert.equal(wire.partial(1).text, 'the first half');
    });

    await t.test('a body streams both ways at once', async () => {
      const wire = await open();
      await wire.send(head('/mirror'), record(STDIN, 1, 'ping'));
      await waitFor(() => wire.partial().text === 'ping');
      await wire.send(record(STDIN, 1, 'pong'), record(STDIN, 1));
      assert.equal((await wire.reply()).text, 'pingpong');
    });
  });
}

test('--allow-from closes other TCP peers, and leaves UNIX sockets alone', async (t) => {
  const pool = await startApp(t, ['--listen', '127.0.0.1:0', '--allow-from', '127.0.0.2/31']);
  const tcp = { host: '127.0.0.1', port: listeningPorts(pool.pid)[0] };
  const ask = async (localAddress) => (await fcgi.openWire(t, tcp, { localAddress })).ask('/pid');
  assert.equal((await ask('127.0.0.3')).status, 200);
  await assert.rejects(ask('127.0.0.4'), /closed before/);
  await pool.waitForLog(/outside --allow-from/);
  assert.equal((await pool.request('/pid')).status, 200);
});
