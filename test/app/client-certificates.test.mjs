// The pool's requests cross no TLS handshake, so a server that checks clients there would serve anyone.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { isAlive, listeningPorts } from '../support/processes.mjs';
import { runAmong, serverOf, startFiles } from './support.mjs';

const REFUSAL = /checks its clients with (\w+)[^]*web server/;
const HANDLER = `const app = (req, res) => res.end('secret');`;
const secure = (options = 'requestCert: true', handler = 'app') =>
  `require('node:https').createServer({ ${options} }, ${handler})`;
const onceTold = (code) => `process.on('SIGWINCH', () => { ${code} });`;

const RUN = ['--', 'app.cjs'];
const WITH_LOADER = ['--loader', 'loader.mjs'];
const LOADER = `export default async (blade) => {
  const server = await blade.loadApplication();
  return { app: (req, res) => server.emit('request', req, res) };
};`;

describe('a server that checks its clients in the TLS handshake', { concurrency: 2 }, () => {
  for (const [name, source, words = ['app.cjs'], option = 'requestCert'] of narrowed(
    [
      ['under run', `${secure()}.listen(3000)`, RUN],
      ['on --app-port', `${secure()}.listen(8443)`, ['--app-port=8443', 'app.cjs']],
      ['that APP starts', `${secure()}.listen(8443)`],
      ['that APP exports', `module.exports = ${secure()}`],
      ['of an exported handler', `module.exports = app; ${secure()}.listen(8443)`],
      [
        'around an exported handler',
        `module.exports = app; ${secure(undefined, '(req, res) => app(req, res)')}.listen(8443)`,
      ],
      ['behind a loader', `module.exports = ${secure()}`, [...WITH_LOADER, 'app.cjs']],
      [
        'of HTTP/2',
        `require('node:http2').createSecureServer({ requestCert: true }, app).listen(3000)`,
        RUN,
      ],
      ['by a shared key', `${secure('pskCallback() {}')}.listen(3000)`, RUN, 'pskCallback'],
    ],
    'under run',
    'that APP exports',
  )) {
    test(`${name} fails check`, async (t) => {
      const files = { 'app.cjs': HANDLER + source, 'loader.mjs': LOADER };
      const { code, stderr } = await runAmong(t, files, ['check', '-n1', ...words]);
      assert.equal(REFUSAL.exec(stderr)?.[1], option, stderr);
      assert.equal(code, 1);
    });
  }

  fullTest('only brings a warning if it leaves the verdict to the app', async (t) => {
    const source = `${secure('requestCert: true, rejectUnauthorized: false')}.listen(3000)`;
    const files = { 'app.cjs': HANDLER + source };
    const { code, stderr } = await runAmong(t, files, ['check', '-n1', ...RUN]);
    assert.equal(stderr.match(/sets requestCert.* no certificate/g)?.length, 1, stderr);
    assert.equal(code, 0);
  });

  fullTest('fails the start, even if the app catches errors', async (t) => {
    const source = `${HANDLER} try { ${secure()}.listen(3000) } catch {} setInterval(() => {}, 1000)`;
    const pool = await startFiles(t, { 'app.cjs': source }, { program: ['app.cjs'], ready: false });
    await pool.waitForLog(new RegExp(`${REFUSAL.source}|\\bready\\b`));
    assert.match(pool.log(), REFUSAL);
    assert.equal((await pool.exited).code, 1);
  });

  for (const [name, source, program] of [
    [
      'in place of a closed one',
      `const first = ${serverOf(`'public'`)}.listen(3000);
      ${onceTold(`first.close(); ${secure()}.listen(3000); console.log('listening')`)}`,
      ['app.cjs'],
    ],
    [
      'long after its handler was exported',
      `module.exports = app; ${onceTold(`${secure()}.listen(8443); console.log('listening')`)}`,
    ],
  ]) {
    fullTest(`that listens ${name} ends its worker`, async (t) => {
      const pool = await startFiles(t, { 'app.cjs': HANDLER + source }, { program });
      const [{ pid }] = pool.workers();
      process.kill(pid, 'SIGWINCH');
      await pool.waitForLog(new RegExp(`${REFUSAL.source}|: listening`));
      assert.match(pool.log(), REFUSAL);
      await waitFor(() => !isAlive(pid));
    });
  }

  fullTest('may listen on another port, where Node does the handshake', async (t) => {
    const { host, port } = await reserveAddress(t);
    const source = `${HANDLER} ${secure()}.listen(${port}, '${host}');
      module.exports = () => [200, {}, 'public'];`;
    const pool = await startFiles(t, { 'app.cjs': source });
    assert.equal(await pool.text(), 'public');
    await waitFor(() => listeningPorts(pool.workers()[0].pid).includes(port));
  });
});
