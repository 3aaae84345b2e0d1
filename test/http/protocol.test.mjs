// What HTTP/1.0 and 1.1 clients see of one worker, byte by byte.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { request } from '../support/wire.mjs';
import { chunk, CHUNKED, get, head, LARGE, post, startHttp } from './support.mjs';

const chunked = (body, ...fields) => head('POST /echo', CHUNKED, ...fields) + body;
const old = (target, ...fields) => [`GET ${target} HTTP/1.0`, ...fields, '', ''].join('\r\n');

const MALFORMED = {
  'a bare line feed': 'GET / HTTP/1.1\nHost: a\n\n',
  'a bare carriage return': get('/', 'A: b\rC: d'),
  'a folded line': get('/', 'A: b', ' c'),
  'a space before the colon': get('/', 'Content-Length : 0'),
  'a NUL in a value': get('/', 'A: \0'),
  'no Host': 'GET / HTTP/1.1\r\n\r\n',
  'two Hosts': get('/', 'Host: a'),
  'a path in the Host': 'GET / HTTP/1.1\r\nHost: a/b\r\n\r\n',
  'two lengths': post('/', 'a', 'Content-Length: 1'),
  'a signed length': head('POST /', 'Content-Length: +0'),
  'a tab after the length': head('POST /', 'Content-Length: 0\t'),
  'a length and chunks': chunked('0\r\n\r\n', 'Content-Length: 5'),
  'another coding': head('POST /', 'Transfer-Encoding: gzip, chunked'),
  'chunks in HTTP/1.0': `${old('/', CHUNKED)}0\r\n\r\n`,
  'an option that is no token': get('/', 'Connection: close x'),
  'a chunk that is too long': chunked('1\r\nab\r\n0\r\n\r\n'),
  'a size that overflows': chunked('10000000000000001\r\na\r\n0\r\n\r\n'),
  'a line feed in an extension': chunked('1;a="\n"\r\na\r\n0\r\n\r\n'),
  'a length among the trailers': chunked('0\r\nContent-Length: 5\r\n\r\n'),
  'a fragment': get('/a#b'),
  'an unescaped byte above ASCII': get('/\xe9'),
  'a user in the target': get('http://u@a/'),
  'an unknown version': 'GET / HTTP/1.2\r\nHost: a\r\n\r\n',
  'a tunnel': head('CONNECT a:80'),
  'endless empty lines': '\r\n'.repeat(5),
  FastCGI: request('/').toString('latin1'),
};

async function checkRequests(suite, pool) {
  await suite.test('answers pipelined requests in order, and keeps the connection', async (t) => {
    const requests = [
      get('/hold?first'),
      post('/', 'ab'),
      '\r\n',
      chunked(`${chunk('c')}0\r\n\r\n`),
    ];
    const client = await pool.open(t, requests.join(''));
    await pool.waitForEvent('GET /hold?first');
    await pool.request('/release');
    assert.equal((await client.reply()).text, 'two');
    assert.equal((await client.reply()).json().body, 'ab');
    assert.equal((await client.reply()).json().body, 'c');
    assert.equal((await client.ask(get('/say?last'))).text, 'last');
  });

  await suite.test('keeps an HTTP/1.0 connection only if asked, and never chunks', async (t) => {
    assert.equal((await (await pool.open(t, old('/say?a'))).lastReply()).text, 'a');
    const client = await pool.open(t);
    const kept = await client.ask(old('/say?b', 'Connection: keep-alive'));
    assert.deepEqual([kept.text, kept.headers.connection], ['b', 'keep-alive']);
    await client.send(old('/unsized', 'Connection: keep-alive'));
    const { text, headers } = await client.lastReply();
    assert.deepEqual([text, headers['transfer-encoding']], ['body', undefined]);
  });

  await suite.test('runs nothing that follows a close from either side', async (t) => {
    const offer = (name) => get('/say?a', 'Connection: upgrade', `Upgrade: ${name}`);
    const lasts = [get('/say?a', 'Connection: close'), get('/close'), offer('h2c'), offer('b')];
    for (const last of lasts) {
      const client = await pool.open(t, last + get('/say?unwanted'));
      assert.equal((await client.lastReply()).status, 200);
    }
    assert.ok(!(await pool.events()).includes('GET /say?unwanted'));
  });

  await suite.test('gives a node app the headers as they were sent', async (t) => {
    const client = await pool.open(t, get('/', 'x-A:  1 ', 'X_b:', 'X-a: \xe9', 'Connection: te'));
    const sent = ['Host', 'a', 'x-A', '1', 'X_b', '', 'X-a', '\xe9', 'Connection', 'te'];
    const { text } = await client.reply();
    assert.deepEqual(JSON.parse(Buffer.from(text, 'latin1')).rawHeaders, sent);
  });

  await suite.test('lets no header set a CGI param', async (t) => {
    const client = await pool.open(t);
    const plain = (await client.ask(get('/env'))).json();
    const names = [...Object.keys(plain), 'HTTPS', 'CONTENT_LENGTH', 'BLADEFCGI_SITE', 'Proxy'];
    const env = (await client.ask(get('/env', ...names.map((name) => `${name}: 1`)))).json();
    assert.deepEqual(env, { ...plain, HTTP_HTTPS: '1' });
    assert.equal(env.REMOTE_PORT, String(client.socket.localPort));
  });

  await suite.test('takes the host from a target that is a whole URL', async (t) => {
    const { url, host } = (await (await pool.open(t, get('http://b:81/c?d'))).reply()).json();
    assert.deepEqual({ url, host }, { url: 'http://b:81/c?d', host: 'b:81' });
  });

  await suite.test('carries trailers both ways', async (t) => {
    const client = await pool.open(t);
    for (const chunks of ['2;a="b"\r\nhi\r\n', '']) {
      const { trailers } = (await client.ask(chunked(`${chunks}0\r\nX-Sum: 2\r\n\r\n`))).json();
      assert.deepEqual(trailers, { 'x-sum': '2' });
    }
    const { headers, text, trailers } = await client.ask(get('/trailers'));
    assert.deepEqual([headers.trailer, text, trailers], ['X-Sum', 'body', { 'x-sum': '1' }]);
    assert.deepEqual((await client.ask(post('/pipe', LARGE))).trailers, {});
  });

  await suite.test(
    'asks for a body that waits for 100, and refuses other expectations',
    async (t) => {
      const client = await pool.open(
        t,
        head('POST /', 'Content-Length: 2', 'Expect: 100-continue'),
      );
      assert.equal((await client.reply()).status, 100);
      assert.equal((await client.ask('ab')).json().body, 'ab');
      await client.send(get('/', 'Expect: more'));
      assert.equal((await client.lastReply()).status, 417);
    },
  );

  await suite.test('drains an upload that was answered early, and goes on', async (t) => {
    const client = await pool.open(t);
    const disguised = get('/say?smuggled') + LARGE;
    for (const [field, body] of [
      [`Content-Length: ${disguised.length}`, disguised],
      [CHUNKED, `${chunk(disguised)}0\r\nA: b\r\n\r\n`],
    ]) {
      assert.equal((await client.ask(head('POST /say?early', field))).text, 'early');
      assert.equal((await client.ask(body + get('/say?next'))).text, 'next');
    }
  });

  await suite.test('closes without a reset if what it drains is malformed', async (t) => {
    const client = await pool.open(t);
    assert.ifError(await client.send(head('POST /say?early', CHUNKED)));
    await client.until(() => client.unread.endsWith('early'));
    assert.ifError(await client.send(`no size\r\n${LARGE}`));
    assert.equal(await client.ended(), 'end');
  });

  for (const [what, bytes] of Object.entries(MALFORMED)) {
    await suite.test(`answers 400 to ${what}, and closes`, async (t) => {
      const client = await pool.open(t, get('/say?before') + bytes + get('/say?after'));
      assert.equal((await client.reply()).text, 'before');
      assert.equal((await client.lastReply()).status, 400);
    });
  }
}

async function checkReplies(suite, pool) {
  await suite.test('dates a reply, unless the app has', async (t) => {
    const client = await pool.open(t);
    const before = Date.now();
    const { date } = (await client.ask(get('/say?a'))).headers;
    assert.equal(new Date(date).toUTCString(), date);
    assert.ok(Date.parse(date) > before - 2000 && Date.parse(date) <= Date.now());
    assert.equal((await client.ask(get('/dated'))).headers.date, 'today');
  });

  await suite.test('sends no body with HEAD, 204 and 304', async (t) => {
    const requests = [head('HEAD /large?sized'), head('HEAD /large?chunked'), get('/status?204')];
    const client = await pool.open(t, requests.join('') + get('/status?304') + get('/say?a'));
    const sized = await client.reply({ headOnly: true });
    assert.equal(sized.headers['content-length'], String(LARGE.length));
    assert.equal((await client.reply({ headOnly: true })).status, 200);
    for (const expected of [204, 304]) {
      const { status, headers } = await client.reply();
      assert.deepEqual([status, Object.keys(headers)], [expected, ['date', 'connection']]);
    }
    assert.equal((await client.reply()).text, 'a');
  });

  await suite.test('sends 1xx replies at once, but not to HTTP/1.0', async (t) => {
    const ancient = await pool.open(t, old('/hints?old'));
    const client = await pool.open(t, get('/hints'));
    assert.equal((await client.reply()).status, 102);
    const { status, headers } = await client.reply();
    assert.deepEqual([status, headers], [103, { link: '</a.css>; rel=preload' }]);
    await pool.waitForEvent('GET /hints?old');
    await pool.request('/release');
    assert.deepEqual([(await client.reply()).text, (await ancient.reply()).text], ['two', 'two']);
  });

  await suite.test('answers a client that has shut its side', async (t) => {
    const clients = [];
    for (const target of ['/hold?shut', '/stream?shut', '/stream?sized']) {
      const client = await pool.open(t, get(target) + post('/', 'ab'));
      await pool.waitForEvent(`GET ${target}`);
      await new Promise((resolve) => client.socket.end(resolve));
      clients.push(client);
    }
    await pool.request('/release');
    for (const client of clients) {
      assert.match((await client.reply()).text, /^(one)?two$/);
      assert.equal((await client.reply()).json().body, 'ab');
      assert.equal(await client.ended(), 'end');
    }
  });

  for (const [line, lastSent] of [
    ['GET /hold?gone', ''],
    ['GET /stream?gone', 'one\r\n'],
    ['HEAD /stream?headless', '\r\n\r\n'],
  ]) {
    await suite.test(`tells a silent app that the client of ${line} has left`, async (t) => {
      const client = await pool.open(t, head(line));
      await pool.waitForEvent(line);
      // A close with input unread would be a reset, which is easier to notice.
      await client.until(() => client.unread.endsWith(lastSent));
      client.socket.destroy();
      await pool.waitForEvent(`left ${line.split(' ')[1]}`);
    });
  }

  await suite.test('never lets a reply that fails midway look whole', async (t) => {
    // Node reports a reset only if it comes after all the data has been read.
    for (const bytes of [get('/stream'), get('/stream?sized'), old('/stream')]) {
      const client = await pool.open(t, bytes);
      await client.until(() => client.unread.includes('\r\none'));
      await pool.request('/release?badly');
      await assert.rejects(client.reply(), /cut short/);
      // Only a reply with neither chunks nor a length needs a reset to show that.
      assert.equal(client.ending, bytes === old('/stream') ? 'ECONNRESET' : 'end');
    }
  });

  await suite.test('sends large replies whole to a reader that stalls', async (t) => {
    const client = await pool.open(t);
    for (const how of ['whole', 'sized', 'chunked']) {
      client.socket.pause();
      await client.send(get(`/large?${how}`));
      await pool.waitForEvent(`GET /large?${how}`);
      client.socket.resume();
      const { headers, text } = await client.reply();
      assert.equal('transfer-encoding' in headers, how === 'chunked');
      assert.ok(text === LARGE, how);
    }
  });

  await suite.test("does not let the app's close reset a client that sends on", async (t) => {
    const client = await pool.open(t, get('/close'));
    await client.until(() => client.unread.endsWith('bye'));
    assert.ifError(await client.send(post('/', LARGE)));
    assert.equal((await client.lastReply()).text, 'bye');
  });
}

test('HTTP/1', async (t) => {
  const pool = await startHttp(t);
  await checkRequests(t, pool);
  await checkReplies(t, pool);
  assert.doesNotMatch(pool.log(), /\berror\b/i);
});

test("a fetch app's reason phrase does not change how its reply is framed", async (t) => {
  const source = `export default {
    fetch() {
      const body = ReadableStream.from(['a'.repeat(100_000), 'b'].map((text) => Buffer.from(text)));
      return new Response(body, { statusText: 'Fine', headers: { 'keep-alive': 'timeout=1' } });
    },
  };`;
  const pool = await startHttp(t, [], { source });
  const { headers, text } = await (await pool.open(t, get('/'))).reply();
  assert.deepEqual(
    [headers['transfer-encoding'], headers['keep-alive'], text.length],
    ['chunked', undefined, 100_001],
  );
});
