import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startPool, waitFor } from '../support/pool.mjs';
import { openWire, request } from '../support/wire.mjs';

const app = new URL('fixtures/responses.mjs', import.meta.url);
const KNOWN = ['string', 'bytes', 'array', 'promise', 'wrong-length', 'delayed-whole'];
const STREAMED = ['iterable', 'async-iterable', 'node-stream', 'web-stream', 'writer'];
const FAILURES = {
  throws: /a secret\n\s+at /,
  rejects: /a secret\n\s+at /,
  'throws-null': /null/,
  'no-result': /must return \[status, headers, body\]/,
  'bad-status': /from 200 to 999/,
  'bad-body': /the body must be/,
  'bad-name': /not an HTTP token/,
  'line-feed': /line feed/,
  'carriage-return': /header A holds a control character/,
  'wide-character': /beyond Latin-1/,
  'transfer-coding': /Transfer-Encoding: gzip/,
  'missing-file': /ENOENT/,
  'delayed-throws': /a secret/,
  'delayed-bad-head': /headers must be an object or a list/,
};

test('an env app', async (t) => {
  const pool = await startPool(t, { app });
  const wire = await openWire(t, pool.socket);
  const happened = (name) => waitFor(async () => (await wire.ask('/events')).json().includes(name));

  for (const form of [...KNOWN, ...STREAMED]) {
    await t.test(`answers with a body of the form ${form}`, async () => {
      const length = KNOWN.includes(form) ? '6' : undefined;
      const get = await wire.ask(`/${form}`);
      assert.deepEqual(
        [get.status, get.text, get.headers['content-length']],
        [200, 'héllo', length],
      );
      const head = await wire.ask(`/${form}`, { method: 'HEAD' });
      assert.deepEqual([head.lines, head.text], [get.lines, '']);
    });
  }

  await t.test('may send more than the socket holds', async () => {
    for (const form of ['long-string', 'long-array', 'eager-writer']) {
      const reply = await wire.ask(`/${form}`);
      assert.ok(reply.text === 'é'.repeat(1_000_000), form);
      assert.equal(
        reply.headers['content-length'],
        form === 'eager-writer' ? undefined : '2000000',
      );
    }
  });

  await t.test('sends no body or length with 204 or 304', async () => {
    assert.deepEqual((await wire.ask('/status?204')).lines, ['Status: 204 No Content']);
    const { lines, text } = await wire.ask('/status?304');
    assert.deepEqual([lines, text], [['Status: 304 Not Modified'], '']);
  });

  await t.test('has its headers sent in order, with the status last', async () => {
    assert.deepEqual((await wire.ask('/headers')).lines, [
      ...['Location: /new', 'Set-Cookie: a=1', 'Set-Cookie: b=2', 'N: 1'],
      ...['Content-Length: 0', 'Status: 201 Created'],
    ]);
    const flat = await wire.ask('/flat-headers');
    assert.deepEqual(flat.lines, ['A: 1', 'A: é', 'Content-Length: 0', 'Status: 200 OK']);
  });

  for (const [route, logged] of Object.entries(FAILURES)) {
    await t.test(`gets a logged 500 for ${route}`, async () => {
      const from = pool.log().length;
      const reply = await wire.ask(`/${route}?password`);
      assert.deepEqual([reply.status, reply.text], [500, 'Internal Server Error\n']);
      assert.doesNotMatch(reply.lines.join(), /secret/);
      await pool.waitForLog(logged, { from });
      assert.match(pool.log().slice(from), new RegExp(`request failed.*/${route}`));
      assert.doesNotMatch(pool.log(), /password/);
    });
  }

  await t.test('may throw a status, and shows its message only if exposed', async () => {
    const hidden = await wire.ask('/own-status');
    assert.deepEqual([hidden.status, hidden.text], [404, 'Not Found\n']);
    const { status, headers, text } = await wire.ask('/exposed');
    assert.deepEqual([status, headers['retry-after'], text], [429, '3', 'try later\n']);
  });

  for (const route of ['short', 'long']) {
    await t.test(`has a stream that is too ${route} for its length cut off`, async () => {
      await assert.rejects((await openWire(t, pool.socket)).ask(`/${route}`), /closed before/);
      await pool.waitForLog(new RegExp(`${route}er than its Content-Length`));
    });
  }

  for (const kind of ['node', 'web', 'generator']) {
    await t.test(`has a ${kind} source closed when the client leaves, or asks HEAD`, async () => {
      const from = pool.log().length;
      const leaving = await openWire(t, pool.socket);
      await leaving.send(request(`/watched-${kind}?left-${kind}`));
      await waitFor(() => leaving.partial().text.startsWith('open'));
      leaving.socket.destroy();
      await happened(`left-${kind}`);
      await wire.ask(`/watched-${kind}?head-${kind}`, { method: 'HEAD' });
      await happened(`head-${kind}`);
      assert.equal(pool.log().slice(from), '');
    });
  }

  await t.test('has every after() hook run once the reply is out', async () => {
    assert.equal((await wire.ask('/after')).text, 'false');
    await happened('after');
    await pool.waitForLog(/the first hook fails/);
  });

  await t.test('is not stopped before its after() hooks end', async () => {
    await wire.ask('/slow-after');
    assert.equal((await pool.stop()).code, 0);
    assert.match(pool.log(), /the hook has ended/);
  });
});

test('a large reply whose client leaves before its end gives up its place', async (t) => {
  const pool = await startPool(t, {
    source: `export default (env) =>
      [200, {}, env.PATH_INFO === '/large' ? (console.log('answered'), Buffer.alloc(2 ** 24)) : 'next'];`,
    args: ['--concurrency', 1],
  });
  const leaving = await openWire(t, pool.socket);
  leaving.socket.pause();
  await leaving.send(request('/large'));
  await pool.waitForLog(/answered/);
  leaving.socket.destroy();
  assert.equal((await pool.request('/', { signal: AbortSignal.timeout(20_000) })).text, 'next');
});
