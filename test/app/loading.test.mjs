import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { startPool, tempDir } from '../support/pool.mjs';
import { listeningPorts } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';

/** The first file is the app. */
function start(t, files, options) {
  const dir = tempDir(t);
  for (const [name, text] of Object.entries(files)) writeFileSync(join(dir, name), text);
  return startPool(t, { dir, app: join(dir, Object.keys(files)[0]), ...options });
}

const ENV_APP = `() => [200, {}, 'ok']`;
const SERVER = `require('node:http').createServer((req, res) => res.end('ok'))`;

const WORKING = {
  'top-level await': [{ 'app.mjs': `await null; export default ${ENV_APP}` }],
  CommonJS: [{ 'app.js': `module.exports = (req, res) => res.end('ok')` }],
  'a .js file in a package of ES modules': [
    {
      'app.js': `export default { fetch: () => new Response('ok') }`,
      'package.json': '{"type":"module"}',
    },
  ],
  'transpiled exports.default': [
    {
      'a #1.cjs': `Object.defineProperty(exports, '__esModule', { value: true }); exports.default = ${ENV_APP}`,
    },
  ],
  'a compiler that hooks require': [
    {
      'app.coffee': `module.exports = ${ENV_APP}`,
      'hook.cjs': `require.extensions['.coffee'] = require.extensions['.js']`,
    },
    ['--node-arg=--require=./hook.cjs'],
  ],
  'an exported server that also listens': [{ 'app.cjs': `module.exports = ${SERVER}.listen(0)` }],
  'listen() after a wait longer than an idle app is given': [
    { 'app.cjs': `setTimeout(() => ${SERVER}.listen(0), 2000)` },
  ],
  'a server that answers only from its listen callback on': [
    {
      'app.cjs': `const server = require('node:http').createServer().listen(8080, 'localhost', () => {
        const { port } = server.address();
        server.on('request', (req, res) => res.end(server.listening && port === 8080 ? 'ok' : 'wrong'));
      })`,
    },
  ],
  'an exported app only once it has listened': [
    {
      'app.cjs': `let text = 'too early';
        module.exports = (req, res) => res.end(text);
        setTimeout(() => {
          text = 'ok';
          require('node:http').createServer(module.exports).listen(0);
        }, 700)`,
    },
  ],
  "an exported app's server whose listeners were wrapped, as socket.io does": [
    {
      'app.cjs': `module.exports = (req, res) => res.end(req.wrapped ? 'ok' : 'bare');
        const server = require('node:http').createServer(module.exports);
        const [inner] = server.listeners('request');
        server.removeAllListeners('request');
        server.on('request', (req, res) => inner(Object.assign(req, { wrapped: true }), res));
        server.listen(0)`,
    },
  ],
  '--interface node': [
    { 'app.mjs': `export default (...args) => args[1].end('ok')` },
    ['--interface', 'node'],
  ],
  '--interface env': [
    { 'app.mjs': `export default (env, more) => [200, {}, more ?? 'ok']` },
    ['--interface', 'env'],
  ],
  '--interface fetch': [
    { 'app.mjs': `export default () => new Response('ok')` },
    ['--interface', 'fetch'],
  ],
};

for (const [name, [files, args]] of narrowed(
  Object.entries(WORKING),
  'top-level await',
  'CommonJS',
  'an exported server that also listens',
)) {
  test(`serves ${name}`, async (t) => {
    const pool = await start(t, files, { args });
    assert.equal((await pool.request('/')).text, 'ok');
    assert.deepEqual(listeningPorts(pool.workers()[0].pid), []);
    assert.doesNotMatch(pool.log(), /opens no port|as it stands/);
  });
}

async function failure(t, files, args = [], options = {}) {
  const pool = await start(t, files, {
    args: ['--workers', '2', ...args],
    ready: false,
    ...options,
  });
  assert.equal((await pool.exited).code, 1, pool.log());
  return pool.log();
}

const BROKEN = {
  'a syntax error in an imported ES module': [
    { 'app.mjs': `import './part.mjs'`, 'part.mjs': '\n\nlet x = = 1' },
    /part\.mjs:3\n.*let x = = 1/g,
  ],
  'a syntax error in CommonJS': [{ 'app.cjs': '\nlet x = = 1' }, /app\.cjs:2\n.*let x = = 1/g],
  'an export that is no app': [
    { 'app.cjs': 'exports.app = 1; setInterval(() => {}, 1000)' },
    /exports an object with app, and no HTTP server/g,
  ],
  'an empty module': [{ 'app.mjs': '' }, /exports nothing by default/g],
  'an export that does not fit --interface': [
    { 'app.mjs': 'export default { fetch() {} }' },
    /--interface env needs a function/g,
    ['--interface', 'env'],
  ],
};

for (const [name, [files, message, args]] of narrowed(
  Object.entries(BROKEN),
  'a syntax error in CommonJS',
)) {
  test(`says once what is wrong with ${name}`, async (t) => {
    const log = await failure(t, files, args);
    assert.equal(log.match(message)?.length, 1, log);
  });
}

test('runs TypeScript where Node strips types, and says what to do elsewhere', async (t) => {
  const files = { 'app.mts': `const text: string = 'ok'; export default () => [200, {}, text]` };
  if (process.features.typescript)
    assert.equal((await (await start(t, files)).request('/')).text, 'ok');
  else assert.match(await failure(t, files), /--node-arg=--import=tsx/);
});

fullTest('an exported app that listens later opens no port, but another server does', async (t) => {
  const pool = await start(t, {
    'app.cjs': `const { createServer } = require('node:http');
      const listen = (handler) => new Promise((done) => createServer(handler).listen(0, '127.0.0.1', done));
      module.exports = async (req, res) => {
        await listen((req, res) => res.end('other'));
        await listen(module.exports);
        res.end();
      }`,
  });
  await pool.request('/');
  const [port, ...more] = listeningPorts(pool.workers()[0].pid);
  assert.deepEqual([(await http({ host: '127.0.0.1', port })).text, more], ['other', []]);
});

const BUSY_APP = `module.exports = (req, res) => res.end('ok'); setInterval(() => {}, 1000);`;

// A wait would end with the warning.
for (const [name, rest] of Object.entries({
  'has no listen()': '\n// server.listen(0)',
  'listens only as the main module': `if (require.main === module) ${SERVER}.listen(0)`,
})) {
  fullTest(`an exported app with work pending is not waited for if it ${name}`, async (t) => {
    const pool = await start(t, { 'app.cjs': BUSY_APP + rest });
    assert.equal((await pool.request('/')).text, 'ok');
    assert.doesNotMatch(pool.log(), /as it stands/);
  });
}

fullTest('an exported app whose listen() never comes is served, with a warning', async (t) => {
  const files = { 'app.cjs': `${BUSY_APP} if (process.env.UNSET) ${SERVER}.listen(0)` };
  const pool = await start(t, files, { args: ['--boot-timeout', '4s'] });
  await pool.waitForLog(/has not reached its listen\(\) call/);
  assert.equal((await pool.request('/')).text, 'ok');
});

fullTest("a server that is not the exported app's and opens no port is warned of", async (t) => {
  const pool = await start(t, {
    'app.cjs': `${SERVER}.listen(9464); module.exports = (req, res) => res.end('export')`,
  });
  await pool.waitForLog(/opens no port and gets no requests.*9464/);
  assert.equal((await pool.request('/')).text, 'export');
});

fullTest("an env app's own HTTP server gets its port", async (t) => {
  const pool = await start(t, {
    'app.cjs': `${SERVER}.listen(0, '127.0.0.1'); module.exports = ${ENV_APP}`,
  });
  const [port] = listeningPorts(pool.workers()[0].pid);
  assert.equal((await http({ host: '127.0.0.1', port })).text, 'ok');
});

test('an env app loads neither node:http nor fetch', async (t) => {
  const pool = await start(t, {
    'app.mjs': `export default () => [200, {}, process.moduleLoadList.join()]`,
  });
  const { text } = await pool.request('/');
  assert.match(text, /NativeModule net/);
  assert.doesNotMatch(text, /NativeModule http\b|undici/);
});
