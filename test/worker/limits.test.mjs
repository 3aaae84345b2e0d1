import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { waitFor } from '../support/pool.mjs';
import { assertNoDescriptorLeak } from '../support/processes.mjs';
import * as fcgi from '../support/wire.mjs';
import { startApp, times } from './support.mjs';

const { begin, head, record, records, request, PARAMS, STDIN } = fcgi;
const withLength = (length, body) => ({ params: { CONTENT_LENGTH: String(length) }, body });

test('a request over a limit', async (t) => {
  const pool = await startApp(t, [
    ...['--max-params', '4k', '--max-param-count', '10', '--max-body', '1k'],
    ...['--max-multiplexed', '2'],
  ]);
  const wire = await pool.open();
  const many = Object.fromEntries(Array.from({ length: 9 }, (_, i) => [`HTTP_${i}`, '']));
  const hugeName = Buffer.from([0xff, 0xff, 0xff, 0xff, 0, 65]);
  const cases = [
    [request('/echo', { params: { HTTP_A: 'a'.repeat(4096) } }), 431, /--max-params \(4096/],
    [request('/echo', { params: many }), 431, /--max-param-count \(10\)/],
    [head('/echo', withLength(1025)), 413, /--max-body \(1024/],
    [head('/echo', withLength('9'.repeat(30))), 413, /--max-body/],
    [request('/echo', withLength(-1, Buffer.alloc(1025))), 413, /--max-body/],
    [request('/echo', withLength(3, 'ab')), 400, /CONTENT_LENGTH/],
    [request('/echo', withLength(3, 'abcd')), 400, /CONTENT_LENGTH/],
    [Buffer.concat([begin(1), record(PARAMS, 1, hugeName), record(PARAMS, 1)]), 400, /overrun/],
  ];
  for (const [index, [bytes, status, logged]] of cases.entries()) {
    await t.test(`gets ${status} and leaves the connection usable (${index})`, async () => {
      await wire.send(bytes);
      assert.equal((await wire.reply()).status, status);
      await pool.waitForLog(logged);
      assert.equal((await wire.ask('/echo', withLength(1024, Buffer.alloc(1024)))).status, 200);
    });
  }

  await t.test('is logged once, however often it comes', async () => {
    for (let i = 0; i < 50; i++) await wire.ask('/echo', withLength(2000));
    assert.ok(pool.log().match(/--max-body/g).length <= 2);
  });

  await t.test('may come by the thousand, and its neighbour is still served', async () => {
    const refused = Array(20_000).fill(begin(2, { role: 9 }));
    const aborted = Array(20_000).fill(
      Buffer.concat([head('/pid', { id: 3 }), record(fcgi.ABORT, 3)]),
    );
    const flooded = await pool.open();
    await flooded.send(begin(1), ...refused, ...aborted, record(PARAMS, 1), record(STDIN, 1));
    assert.equal((await flooded.reply(1)).status, 200);
  });

  await t.test('is refused though the app is already reading it', async () => {
    await wire.send(head('/echo', withLength(10)), record(STDIN, 1, 'short'));
    await wire.ask('/pid', { id: 2 });
    await wire.send(record(STDIN, 1));
    assert.equal((await wire.reply()).status, 400);
    assert.doesNotMatch(pool.log(), /request failed/);
  });

  await t.test('gets 503 as one too many on its connection', async () => {
    const replies = [1, 2, 3].map((id) => wire.ask('/hold?go', { id }));
    assert.equal((await replies.pop()).status, 503);
    pool.release('go');
    for (const reply of replies) assert.equal((await reply).status, 200);
    await pool.waitForLog(/--max-multiplexed \(2\)/);
  });

  const broken = [
    [Buffer.concat([begin(1), begin(1)]), /id of one still running/],
    [Buffer.from([2, 1, 0, 1, 0, 0, 0, 0]), /other than FastCGI/],
    [record(fcgi.BEGIN, 1, 'short'), /other than FastCGI/],
    [Buffer.from('GET / HTTP/1.1\r\n\r\n'), /plain HTTP.*fastcgi_pass.*--http/],
  ];
  for (const [index, [bytes, logged]] of broken.entries()) {
    await t.test(`loses its connection alone for broken framing (${index})`, () =>
      assertNoDescriptorLeak([pool.workers()[0].pid], async () => {
        const bad = await pool.open();
        await bad.send(bytes);
        await bad.whenClosed();
        await pool.waitForLog(logged);
        assert.equal((await wire.ask('/pid')).status, 200);
      }),
    );
  }
});

test('past --max-connections a request gets 503, until a connection closes', async (t) => {
  const pool = await startApp(t, ['--max-connections', '2']);
  const wires = await times(2, () => pool.open());
  for (const wire of wires) await wire.ask('/pid');
  const extra = await pool.open();
  assert.equal((await extra.ask('/pid')).status, 503);
  await extra.whenClosed();
  await pool.waitForLog(/--max-connections \(2\)/);
  wires[0].socket.destroy();
  await waitFor(async () => (await pool.request('/pid')).status === 200);
});

test('a peer that stalls', async (t) => {
  const pool = await startApp(t, ['--read-timeout', '300ms', '--write-timeout', '300ms']);
  const [idle, paused] = await times(2, () => pool.open());
  await idle.ask('/pid');
  const upload = paused.ask('/hold?late', { body: Buffer.alloc(3e6) });

  await t.test('in its params or its body gets 408', async () => {
    const wire = await pool.open();
    await wire.send(begin(1), head('/echo', { id: 2 }), record(STDIN, 2, 'half'));
    assert.deepEqual([(await wire.reply(1)).status, (await wire.reply(2)).status], [408, 408]);
    await pool.waitForLog(/--read-timeout \(300 ms\)/);
  });

  await t.test('within a record is closed', async () => {
    const wire = await pool.open();
    await wire.send(begin(1).subarray(0, 5));
    await wire.whenClosed();
  });

  await t.test('in reading is closed, and so is the source of its reply', async () => {
    const wire = await pool.open();
    wire.socket.pause().write(request('/endless'));
    await pool.waitForLog(/--write-timeout \(300 ms\).*fastcgi_max_temp_file_size 0/);
    await waitFor(async () => (await pool.state()).closed === 1);
    assert.ok((await pool.state()).produced < 8e6, 'the source was read no faster than sent');
    wire.socket.resume();
    await wire.whenClosed();
    assert.deepEqual(wire.garbage(), Buffer.alloc(8), 'the reply ends in an invalid record');
  });

  await t.test('is not one that is idle, or that we keep waiting', async () => {
    assert.equal((await idle.ask('/pid')).status, 200);
    assert.ok(paused.socket.writableLength > 0, 'the unread upload was not taken in');
    pool.release('late');
    assert.equal((await upload).status, 200);
  });
});

test('at --max-buffered', async (t) => {
  const pool = await startApp(t, ['--max-buffered', '2M']);

  await t.test('uploads slow down, and none is lost', async () => {
    const body = Buffer.alloc(1e6, 'upload');
    const replies = await times(40, async () => (await pool.open()).ask('/hash', { body }));
    const hash = createHash('sha256').update(body).digest('hex');
    for (const reply of replies) assert.equal(reply.json(), hash);
  });

  await t.test('those who hold the most get 503, and the others are served', async () => {
    const modest = await pool.open();
    await modest.send(head('/echo'));
    const hoarders = await times(80, () => pool.open());
    const unended = [begin(1), ...records(PARAMS, 1, Buffer.alloc(60_000))];
    await Promise.all(hoarders.map((wire) => wire.send(...unended)));
    await waitFor(() => hoarders.filter((wire) => wire.partial().status === 503).length >= 45);
    await pool.waitForLog(/--max-buffered/);
    await modest.send(record(STDIN, 1));
    assert.equal((await modest.reply()).status, 200);
  });
});

fullTest(
  'a paused upload is charged for what it has sent, and does not slow the others',
  async (t) => {
    const pool = await startApp(t, ['--stop-timeout', '100ms']);
    const flowing = await pool.open();
    const upload = async () =>
      (await flowing.ask('/largest-piece', { body: Buffer.alloc(1e6) })).json();
    for (let i = 0; i < 120; i++) {
      const paused = await pool.open();
      await paused.send(
        head('/read-a-little'),
        record(STDIN, 1, Buffer.alloc(65_000)),
        record(STDIN, 1, Buffer.alloc(1000)),
      );
      await pool.request('/pid');
      await upload();
      await paused.send(record(STDIN, 1, 'z'));
      await flowing.ask('/pid');
    }
    assert.ok((await upload()) > 8192);
  },
);

fullTest(
  'a smaller pool serves the kept connections past --max-connections, and answers new ones',
  async (t) => {
    const pool = await startApp(t, ['--max-connections', '100', '--workers', '2']);
    const wires = [];
    await waitFor(async () => {
      const fresh = await times(190 - wires.length, () => pool.open());
      for (const wire of fresh) if ((await wire.ask('/pid')).status === 200) wires.push(wire);
      return wires.length === 190;
    });
    pool.signal('TTOU');
    await waitFor(() => pool.workers().length === 1);
    for (const wire of wires) assert.equal((await wire.ask('/pid')).status, 200);
    // Those that never ask for their 503 must not keep the others from theirs.
    await times(70, () => pool.open());
    assert.equal((await pool.request('/pid')).status, 503);
  },
);
