import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { defer, needs, startPool, tempDir, waitFor } from '../support/pool.mjs';
import { assertNoDescriptorLeak, startProcess } from '../support/processes.mjs';
import { http, openHttp } from '../support/requests.mjs';

const INDEX = new URL('../../dist/index.js', import.meta.url);
const LARGE = randomBytes(8 * 2 ** 20);
const [BEFORE, MODIFIED] = ['Sat, 01 Jan 2000 00:00:00 GMT', 'Sun, 02 Jan 2000 00:00:00 GMT'];

const APPS = {
  env: `export default (env) => [200, {}, file('.' + env.PATH_INFO)]`,
  node: `export default (req, res) => file('.' + req.url).sendTo(res)`,
  fetch: `export default { fetch: (_, env) => new Response(file('.' + env.PATH_INFO)) }`,
  'X-Sendfile': `export default (req, res) => {
    res.setHeader('X-Sendfile', process.cwd() + req.url);
    req.url === '/large' ? res.write('dropped', () => res.end()) : res.end('dropped');
  }`,
};

async function start(t, source, args = []) {
  const dir = tempDir(t);
  writeFileSync(join(dir, 'digits'), '0123456789');
  utimesSync(join(dir, 'digits'), new Date(MODIFIED), new Date(MODIFIED));
  writeFileSync(join(dir, 'large'), LARGE);
  const pool = await startPool(t, {
    dir,
    source: `import { file } from '${INDEX}'; ${source}`,
    args: ['--http', './http.sock', ...args],
  });
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  defer(t, () => agent.destroy());
  const target = { socketPath: join(dir, 'http.sock') };
  return {
    ...pool,
    target,
    get: (path, headers, method) => http(target, path, { headers, agent, method }),
  };
}

for (const [name, source] of narrowed(Object.entries(APPS), 'node')) {
  test(`a file of ${name} has ranges and conditions`, async (t) => {
    const { get } = await start(
      t,
      source,
      name === 'X-Sendfile' ? ['--sendfile', 'x-sendfile'] : [],
    );
    const { headers: whole } = await get('/digits');
    const { etag } = whole;
    assert.deepEqual(
      [whole['last-modified'], whole['accept-ranges'], whole['x-sendfile']],
      [MODIFIED, 'bytes', undefined],
    );
    for (const [headers, ...expected] of [
      [{}, 200, '0123456789'],
      [{ range: 'bytes=2-4' }, 206, '234', 'bytes 2-4/10'],
      [{ range: 'bytes=8-' }, 206, '89', 'bytes 8-9/10'],
      [{ range: 'bytes=-3' }, 206, '789', 'bytes 7-9/10'],
      [{ range: 'bytes=9-99999999999999999999' }, 206, '9', 'bytes 9-9/10'],
      [{ range: 'bytes=10-' }, 416, '', 'bytes */10'],
      [{ range: 'bytes=-0' }, 416, '', 'bytes */10'],
      [{ range: 'bytes=4-2' }, 200, '0123456789'],
      [{ range: 'bytes=0-0,2-2' }, 200, '0123456789'],
      [{ range: 'bytes=0-0', 'if-range': etag }, 206, '0', 'bytes 0-0/10'],
      [{ range: 'bytes=0-0', 'if-range': BEFORE }, 200, '0123456789'],
      [{ 'if-none-match': `"other", W/${etag}` }, 304, ''],
      [{ 'if-none-match': '"other"', 'if-modified-since': MODIFIED }, 200, '0123456789'],
      [{ 'if-modified-since': MODIFIED }, 304, ''],
      [{ 'if-modified-since': BEFORE }, 200, '0123456789'],
      [{ 'if-modified-since': '3000' }, 200, '0123456789'],
      [{ 'if-match': `W/${etag}` }, 412, ''],
      [{ 'if-match': '*', 'if-unmodified-since': BEFORE }, 200, '0123456789'],
      [{ 'if-unmodified-since': BEFORE }, 412, ''],
    ]) {
      const reply = await get('/digits', headers);
      const range = reply.headers['content-range'] ?? [];
      assert.deepEqual([reply.status, reply.text].concat(range), expected, JSON.stringify(headers));
    }
    const head = await get('/digits', {}, 'HEAD');
    assert.deepEqual([head.headers['content-length'], (await get('/gone')).status], ['10', 404]);
    assert.ok((await get('/large', { range: 'bytes=5-' })).body.equals(LARGE.subarray(5)));
  });
}

test('a file dated in the future is no newer than the reply, and never passes for unchanged', async (t) => {
  const { get, dir } = await start(
    t,
    `export default (env) => [200, env.HTTP_X_DATE ? { Date: env.HTTP_X_DATE } : {}, file('digits')]`,
  );
  const [soon, future] = [1, 2].map((days) => new Date(Date.now() + days * 86_400_000));
  utimesSync(join(dir, 'digits'), future, future);
  const { date, etag, 'last-modified': sent } = (await get('/')).headers;
  assert.equal(sent, date);
  assert.ok(Date.parse(date) <= Date.now());
  const dated = (await get('/', { 'x-date': BEFORE })).headers;
  assert.deepEqual([dated.date, dated['last-modified']], [BEFORE, BEFORE]);
  for (const [headers, status] of [
    [{ 'if-none-match': etag, 'if-modified-since': sent }, 304],
    [{ 'if-modified-since': sent }, 200],
    [{ 'if-modified-since': soon.toUTCString() }, 200],
    [{ 'if-modified-since': future.toUTCString() }, 304],
    [{ 'if-unmodified-since': sent }, 412],
    [{ range: 'bytes=0-0', 'if-range': sent }, 200],
    [{ range: 'bytes=0-0', 'if-range': etag }, 206],
  ]) {
    const reply = await get('/', headers);
    assert.equal(reply.status, status, JSON.stringify(headers));
    assert.equal(reply.headers['last-modified'], reply.headers.date);
  }
});

test('a file leaves by sendfile(2)', needs('strace'), async (t) => {
  const pool = await start(t, APPS.env);
  const tracer = startProcess(t, 'strace', ['-e', 'trace=sendfile', '-p', pool.workers()[0].pid]);
  await tracer.waitForLog(/attached/);
  await pool.get('/digits');
  await tracer.waitForLog(/sendfile\(.*= 10/);
});

fullTest(
  'a file is closed if its client leaves, and does not look whole if it shrinks',
  async (t) => {
    const pool = await start(t, APPS.env);
    await pool.get('/digits');
    await assertNoDescriptorLeak([pool.workers()[0].pid], async () => {
      (await openHttp(pool.target, '/large')).destroy();
      const reading = await openHttp(pool.target, '/large');
      truncateSync(join(pool.dir, 'large'), 4 * 2 ** 20);
      await assert.rejects(buffer(reading), { code: 'ECONNRESET' });
    });
    await waitFor(() => /the file has shrunk/.test(pool.log()));
  },
);
