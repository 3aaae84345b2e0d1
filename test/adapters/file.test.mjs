import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Client } from '../../dist/client/index.js';
import { fullTest, narrowed } from '../support/extent.mjs';
import { needs, startPool, tempDir } from '../support/pool.mjs';
import { assertNoDescriptorLeak } from '../support/processes.mjs';
import { openWire, request } from '../support/wire.mjs';
import { startSite } from '../support/web-servers.mjs';

const LARGE = randomBytes(3_000_000);
const ODD_NAME = 'public/a b?%41é.txt';

const PRELUDE = `import { file } from '${new URL('../../dist/index.js', import.meta.url)}';
  const asked = (env) => file(new URLSearchParams(env.QUERY_STRING).get('path'));
  const status = (env) => Number(env.HTTP_X_STATUS ?? 200);
  export default `;

/** As some versions of Node have it, this Response starts to read an iterable at once. */
const EAGER_RESPONSE = `data:text/javascript,${encodeURIComponent(`
  const Real = Response;
  globalThis.Response = Real.prototype.constructor = new Proxy(Real, {
    construct(_, [body, init], target) {
      const isIterable = body?.[Symbol.asyncIterator] && !body.getReader;
      if (isIterable) body[Symbol.asyncIterator]().next().catch(() => {});
      return Reflect.construct(Real, [body, init], target);
    },
  });`)}`;

const APPS = {
  env: `${PRELUDE} (env) => [status(env), { 'x-own': '1' }, asked(env)]`,
  node: `${PRELUDE} ({ fastcgi: env }, res) => {
    res.statusCode = status(env);
    asked(env).sendTo(res.setHeader('x-own', '1'));
  }`,
  fetch: `${PRELUDE} {
    fetch: (request, env) => new Response(asked(env), { status: status(env), headers: { 'x-own': '1' } }),
  }`,
  'rewrapping fetch': `${PRELUDE} {
    fetch(request, env) {
      const init = { status: status(env), statusText: 'Fine', headers: [['x-own', '1']] };
      const inner = new Response(asked(env), init);
      const outer = new Response(inner.body, inner);
      return outer.body && outer;
    },
  }`,
};

function makeFiles(t) {
  const dir = tempDir(t);
  mkdirSync(join(dir, 'public'));
  mkdirSync(join(dir, 'public-not'));
  const files = {
    'public/a.css': 'é',
    'public/empty': '',
    'public/large.png': LARGE,
    [ODD_NAME]: 'odd',
    'public/é.txt': 'accent',
    'public-not/key': 'private',
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  symlinkSync('../public-not/key', join(dir, 'public/link'));
  execFileSync('mkfifo', [join(dir, 'public/fifo')]);
  return dir;
}

const uri = (path) => `/?${new URLSearchParams({ path })}`;
const summary = ({ status, headers, text }) => [
  status,
  headers['content-type'],
  headers['content-length'],
  text,
];

for (const [name, source] of narrowed(Object.entries(APPS), 'fetch')) {
  test(`file() streams with length and type from a ${name} app`, async (t) => {
    const args = [`--node-arg=--import=${EAGER_RESPONSE}`];
    const pool = await startPool(t, { dir: makeFiles(t), source, args });
    const get = (path, options) => pool.request(uri(path), options);
    const headers = { 'x-sendfile-type': 'X-Accel-Redirect' };
    const small = await get('public/a.css', { headers });
    assert.deepEqual(summary(small), [200, 'text/css; charset=utf-8', '2', 'é']);
    assert.equal(small.headers['x-own'], '1');

    await assertNoDescriptorLeak([pool.workers()[0].pid], async () => {
      assert.deepEqual(summary(await get('public/empty')), [
        200,
        'application/octet-stream',
        '0',
        '',
      ]);
      assert.ok((await get('public/large.png')).body.equals(LARGE));
      assert.deepEqual(summary(await get('public/large.png', { method: 'HEAD' })), [
        200,
        'image/png',
        '3000000',
        '',
      ]);
      for (let i = 0; i < 5; i++)
        (await new Client(pool.socket).request(uri('public/large.png'))).body.destroy();
      for (const path of ['missing', 'public', 'public/fifo', 'public/a.css/x', 'nul\0']) {
        assert.equal((await get(path)).status, 404, path);
      }
    });
  });

  test(`--sendfile hands over the mapped files of a ${name} app, and no others`, async (t) => {
    const dir = makeFiles(t);
    const args = ['--sendfile', 'x-accel-redirect', '--sendfile-map', `${dir}/public=/inner/`];
    const pool = await startPool(t, { dir, source, args });
    const { headers, text } = await pool.request(uri(ODD_NAME));
    assert.deepEqual([headers['x-accel-redirect'], text], ['/inner/a%20b%3F%2541%C3%A9.txt', '']);
    for (const path of ['public/missing', 'public', 'public/fifo']) {
      assert.equal((await pool.request(uri(path))).status, 404, path);
    }

    const own = await pool.request(uri('public/a.css'), { headers: { 'x-status': 410 } });
    assert.deepEqual([own.status, own.text], [410, 'é']);

    for (const path of [
      'public-not/key',
      'public/../public-not/key',
      'public/link',
      'public-not/missing',
    ]) {
      const reply = await pool.request(uri(path));
      assert.equal(reply.status, 500, path);
      assert.doesNotMatch(reply.text + reply.rawHeaders, /public|private|accel/i);
    }
    await pool.waitForLog(/outside every --sendfile-map/);
  });
}

fullTest('--sendfile with no map hands over only regular files', async (t) => {
  const args = ['--sendfile', 'x-sendfile'];
  const pool = await startPool(t, { dir: makeFiles(t), source: APPS.env, args });
  const { headers } = await pool.request(uri('public/a.css'));
  assert.equal(headers['x-sendfile'], join(pool.dir, 'public/a.css'));
  for (const path of ['missing', 'public']) {
    assert.equal((await pool.request(uri(path))).status, 404, path);
  }
});

fullTest('a file that middleware transforms is an ordinary stream', async (t) => {
  const source = `${PRELUDE} {
    fetch: (request, env) => new Response(new Response(asked(env)).body.pipeThrough(new TransformStream())),
  }`;
  const pool = await startPool(t, { dir: makeFiles(t), source });
  const workers = pool.workers();
  await assert.rejects(async () => assert.equal((await pool.request(uri('missing'))).status, 200));
  const { headers, text } = await pool.request(uri('public/a.css'));
  assert.deepEqual([headers['content-type'], text], [undefined, 'é']);
  assert.deepEqual(pool.workers(), workers);
});

for (const [server, method, target] of narrowed(
  [
    ['nginx', 'x-accel-redirect', '/inner'],
    ['lighttpd', 'x-sendfile'],
  ],
  'nginx',
)) {
  test(`${server} sends the file that it is handed`, needs(server), async (t) => {
    const dir = makeFiles(t);
    const args = [
      '--sendfile',
      method,
      '--sendfile-map',
      `${dir}/public=${target ?? `${dir}/public`}`,
    ];
    const site = await startSite(t, server, { dir, source: APPS.env, args });
    assert.equal((await site.pool.request(uri('public/large.png'))).body.length, 0);
    const large = await site.server.request(uri('public/large.png'));
    assert.ok(large.body.equals(LARGE));
    assert.deepEqual(
      [large.headers['content-type'], large.headers[method]],
      ['image/png', undefined],
    );
    assert.equal((await site.server.request(uri(ODD_NAME))).text, 'odd');
    assert.equal((await site.server.request(uri('public/é.txt'))).text, 'accent');
  });
}

fullTest(
  'a file reaches a peer that sends all of an unwanted upload before it reads',
  async (t) => {
    const pool = await startPool(t, { dir: makeFiles(t), source: APPS.env });
    const wire = await openWire(t, pool.socket);
    wire.socket.pause();
    await wire.send(request(uri('public/large.png'), { method: 'POST', body: LARGE }));
    wire.socket.resume();
    assert.ok((await wire.reply()).body.equals(LARGE));
  },
);
