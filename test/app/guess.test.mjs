// Where `bladefcgi APP` has to guess, it says what it chose, and its errors point to `run`.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { http } from '../support/requests.mjs';
import { runAmong, serverOf, startFiles } from './support.mjs';

const metricsAt = ({ port, host }, more = '') =>
  `${serverOf(`'metrics'`)}${more}.listen(${port}, '${host}');`;
const LATER = `setTimeout(() => ${serverOf(`'app'`)}.listen(process.env.PORT ?? 0), 600)`;

const FACTORY = `function build(options = {}) { return ${serverOf(`'built'`)} }
  module.exports = build;`;

describe('guessing', { concurrency: 2 }, () => {
  for (const [name, [more, options]] of narrowed(
    Object.entries({
      'PORT is another': ['', { env: { PORT: '8123' } }],
      'it does not keep the app running': ['.unref()', {}],
      '--app-port is another': ['', { args: ['--app-port', '0'] }],
    }),
    'PORT is another',
  )) {
    test(`a server that listens first is passed over if ${name}`, async (t) => {
      const at = await reserveAddress(t);
      const pool = await startFiles(t, { 'app.cjs': metricsAt(at, more) + LATER }, options);
      assert.equal(await pool.text(), 'app');
      await pool.waitUntil(async () => (await http(at)).text === 'metrics');
    });
  }

  fullTest('otherwise the first is served, and the log names both', async (t) => {
    const at = await reserveAddress(t);
    const pool = await startFiles(t, { 'app.cjs': metricsAt(at) + LATER });
    assert.equal(await pool.text(), 'metrics');
    await pool.waitForLog(
      new RegExp(`warn.*on port ${at.port}, and not the one on port 0.*--app-port`),
    );
  });

  fullTest('a lone server that is not on PORT is served, with a warning', async (t) => {
    const files = { 'app.cjs': `${serverOf(`'app'`)}.listen(81)` };
    const pool = await startFiles(t, files, { env: { PORT: '82' } });
    assert.equal(await pool.text(), 'app');
    assert.match(pool.log(), /warn.*port 81, although PORT is 82/);
  });

  fullTest("another server beside an exported app's own opens its port", async (t) => {
    const at = await reserveAddress(t);
    const pool = await startFiles(t, {
      'app.cjs': `${metricsAt(at)} module.exports = (req, res) => res.end('app');
        require('node:http').createServer(module.exports).listen(3000)`,
    });
    assert.equal(await pool.text(), 'app');
    await pool.waitUntil(async () => (await http(at)).text === 'metrics');
  });

  test("a factory's server is served", async (t) => {
    const pool = await startFiles(t, {
      'app.cjs': `${FACTORY} setTimeout(() => build().listen(3000), 50)`,
    });
    assert.equal(await pool.text(), 'built');
  });

  fullTest('a function with a fetch method is a fetch app', async (t) => {
    const source = `module.exports = Object.assign((input) => 1, { fetch: () => new Response('ok') })`;
    assert.equal(await (await startFiles(t, { 'app.cjs': source })).text(), 'ok');
  });

  const LISTEN = `createServer().listen(3000)`;
  for (const [name, source] of narrowed(
    Object.entries({
      'a.cjs': `if (require.main === module) require('node:http').${LISTEN}`,
      'b.mjs': `if (import.meta.main) (await import('node:http')).${LISTEN}`,
      'c.mjs': `if (process.argv[1] === import.meta.filename) (await import('node:http')).${LISTEN}`,
      'd.cjs': `${FACTORY} if (require.main === module) build().listen(3000)`,
    }),
    'a.cjs',
  )) {
    test(`the error for ${name} names its main-module test, and points to run`, async (t) => {
      const { code, stderr } = await runAmong(t, { [name]: source }, ['check', '-n1', name]);
      assert.match(
        stderr,
        new RegExp(`it tests (require|import|process)\\..*bladefcgi run -- ${name}`),
      );
      assert.equal(code, 1);
    });
  }
});
