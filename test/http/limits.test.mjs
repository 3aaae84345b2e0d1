// What a client that is not trusted can hold, and for how long.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { waitFor } from '../support/pool.mjs';
import { assertNoDescriptorLeak, sleepsOf } from '../support/processes.mjs';
import { chunk, CHUNKED, get, head, LARGE, post, startHttp, trickle } from './support.mjs';

const PARTIAL = 'GET / HTTP/1.1\r\nHost: a\r\nA: ';

/** Returns the nanoseconds for which a process's main thread has run. */
const runTimeOf = (pid) => parseInt(readFileSync(`/proc/${pid}/schedstat`, 'latin1'));

describe('HTTP limits', { concurrency: true }, () => {
  test('sizes', async (suite) => {
    const limits = ['--max-params=1000', '--max-param-count=5', '--max-body=100'];
    const pool = await startHttp(suite, limits);
    const sized = (size) => get('/say?a', `A: ${'a'.repeat(size - get('/say?a', 'A: ').length)}`);
    const counted = (count) => get('/say?a', ...Array(count - 1).fill('A: a'));
    const chunked = (size) => `${head('POST /', CHUNKED) + chunk('a').repeat(size)}0\r\n\r\n`;

    for (const [what, make, most, status] of [
      ['a head', sized, 1000, 431],
      ['the fields', counted, 5, 431],
      ['a body', (size) => post('/', 'a'.repeat(size)), 100, 413],
      ['the chunks', chunked, 100, 413],
    ]) {
      await suite.test(`${what} may reach the limit, and not pass it`, async (t) => {
        const client = await pool.open(t, make(most) + make(most + 1));
        assert.equal((await client.reply()).status, 200);
        assert.equal((await client.lastReply()).status, status);
      });
    }

    for (const [what, start, status] of [
      ['an endless head', PARTIAL, 431],
      ['a large body', head('POST /', `Content-Length: ${LARGE.length}`), 413],
      ['a large body that awaits 100', post('/', 'a'.repeat(101), 'Expect: 100-continue'), 413],
      ['an endless extension', `${head('POST /', CHUNKED)}1;`, 400],
      ['an endless trailer', `${head('POST /', CHUNKED)}0\r\nA: `, 400],
    ]) {
      await suite.test(`${status} reaches a client that is still sending ${what}`, async (t) => {
        const client = await pool.open(t);
        assert.ifError(await client.send(start + LARGE));
        assert.equal((await client.lastReply()).status, status);
      });
    }
  });

  test('time-outs', { concurrency: true }, async (suite) => {
    const times = ['--read-timeout=500ms', '--keep-alive-timeout=2s', '--write-timeout=500ms'];
    const pool = await startHttp(suite, times);
    async function assertEndsAfter(least, work) {
      const start = performance.now();
      await work();
      assert.ok(performance.now() - start > least);
    }
    const cases = {
      async 'a trickled head gets 408, and no reset'(t) {
        const client = await pool.open(t);
        trickle(t, client, 'a');
        await assertEndsAfter(490, async () => {
          await client.send(PARTIAL);
          assert.equal((await client.lastReply()).status, 408);
        });
        assert.ifError(await client.send(LARGE));
      },
      async 'a stalled head or body gets 408'(t) {
        const stalled = [PARTIAL, post('/', 'ab').slice(0, -1), `${head('POST /', CHUNKED)}1`];
        const clients = await Promise.all(stalled.map((text) => pool.open(t, text)));
        for (const client of clients) assert.equal((await client.lastReply()).status, 408);
      },
      async 'a body may take longer, for as long as it flows'(t) {
        const client = await pool.open(
          t,
          head('POST /', 'Content-Length: 80', 'Connection: close'),
        );
        trickle(t, client, 'a');
        assert.equal((await client.reply()).json().body, 'a'.repeat(80));
      },
      async 'a silent or idle connection is closed without a word'(t) {
        const [silent, idle] = [await pool.open(t), await pool.open(t)];
        await assertEndsAfter(1990, async () => {
          await idle.ask(get('/say?a'));
          assert.deepEqual([await idle.ended(), idle.unread], ['end', '']);
        });
        assert.deepEqual([await silent.ended(), silent.unread], ['end', '']);
      },
      async 'empty lines do not keep a connection'(t) {
        const client = await pool.open(t);
        trickle(t, client, '\r\n');
        assert.equal((await client.lastReply()).status, 400);
      },
      async 'a client that reads nothing is cut off'(t) {
        const client = await pool.open(t, get('/large?whole').repeat(5));
        client.socket.pause();
        await pool.waitForLog(/--write-timeout/);
        client.socket.resume();
        await assert.rejects(async () => {
          for (let count = 0; count < 5; count++) await client.reply();
        }, /cut short/);
      },
    };
    const [{ pid }] = pool.workers();
    await assertNoDescriptorLeak([pid], () =>
      Promise.all(Object.entries(cases).map(([name, run]) => suite.test(name, run))),
    );
  });

  test('overload', async (suite) => {
    const pool = await startHttp(suite, ['--queue-timeout=500ms']);
    async function block(t, file) {
      const blocker = await pool.open(t, get(`/block?${file}`));
      await pool.waitForLog(new RegExp(`blocked until ${file}`));
      return () => (writeFileSync(join(pool.dir, file), ''), blocker.reply());
    }

    await suite.test('a GET whose client has left is not run', async (t) => {
      const kept = await pool.open(t);
      await kept.ask(get('/say?a'));
      const unblock = await block(t, 'first');
      for (const client of [kept, await pool.open(t)]) {
        await client.send(get('/say?left'));
        client.socket.destroy();
      }
      await unblock();
      await (await pool.open(t)).ask(get('/say?later'));
      assert.ok(!(await pool.events()).includes('GET /say?left'));
    });

    await suite.test(
      '--queue-timeout answers 503, and closes if a body is still to come',
      async (t) => {
        const unblock = await block(t, 'second');
        const client = await pool.open(t, get('/say?late'));
        const upload = await pool.open(t, head('POST /', 'Content-Length: 5'));
        const { status, headers } = await client.reply();
        assert.deepEqual([status, headers['retry-after']], [503, '1']);
        assert.equal((await upload.lastReply()).status, 503);
        await unblock();
        assert.equal((await client.ask(get('/say?again'))).text, 'again');
      },
    );
  });

  test('a connection past --max-connections gets 503', async (t) => {
    const pool = await startHttp(t, ['--max-connections=1']);
    assert.equal((await (await pool.open(t, get('/say?a'))).reply()).status, 200);
    assert.equal((await (await pool.open(t, get('/say?b'))).lastReply()).status, 503);
  });

  test('no waiting state keeps a worker busy', async (t) => {
    const pool = await startHttp(t, [
      '--concurrency=9',
      '--keep-alive-timeout=0',
      '--write-timeout=0',
    ]);
    const [{ pid }] = pool.workers();
    const staying = [undefined, '\r', PARTIAL, get('/say?a'), get('/close'), 'nonsense'];
    const running = [get('/hold'), get('/hold') + PARTIAL, get('/stream') + get('/') + LARGE];
    const uploads = [post('/hold', LARGE), post('/say?a', 'ab').slice(0, -1)];
    for (const text of [...staying, ...running, ...uploads]) await pool.open(t, text);
    for (const text of [get('/hold'), get('/stream') + get('/'), get('/large?whole') + get('/')]) {
      (await pool.open(t, text)).socket.pause().end();
    }
    (await pool.open(t, get('/large?chunked').repeat(2))).socket.pause();
    // These fill the last place under --concurrency, and then wait for one.
    await pool.waitForEvent('GET /large?chunked');
    (await pool.open(t, get('/say?a') + get('/hold') + get('/'))).socket.end();
    await pool.open(t, get('/hold'));

    const marks = [];
    await waitFor(() => {
      const now = { at: performance.now(), ran: runTimeOf(pid), slept: sleepsOf(pid) };
      const then = marks.findLast(({ at }) => at < now.at - 500);
      marks.push(now);
      return then && now.ran - then.ran < 5e6 && now.slept - then.slept < 10;
    });
    await pool.stop('SIGINT');
  });
});
