import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { fullTest, narrowed } from '../support/extent.mjs';
import { BIN, findProgram, needs, startPool, tempDir } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { runProgram, startProcess } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';

const app = fileURLToPath(new URL('fixtures/conformance-app.mjs', import.meta.url));

fullTest('cgi-fcgi reaches the pool', needs('cgi-fcgi'), async (t) => {
  const pool = await startPool(t, { app });

  // Its environment becomes the params, so it gets none but these.
  async function bridge(params, input) {
    const variables = Object.entries(params).map(([name, value]) => `${name}=${value}`);
    const command = [findProgram('cgi-fcgi'), '-bind', '-connect', pool.socket];
    const { code, stdout } = await runProgram('env', ['-i', ...variables, ...command], { input });
    assert.equal(code, 0);
    const [head, body] = stdout.split('\r\n\r\n');
    assert.match(head, /^Status: 200/m);
    return JSON.parse(body);
  }

  await t.test('with a path in SCRIPT_NAME and PATH_INFO alone', async () => {
    const { env } = await bridge({ REQUEST_METHOD: 'GET', SCRIPT_NAME: '/a', PATH_INFO: '/b' });
    assert.deepEqual([env.SCRIPT_NAME, env.PATH_INFO], ['/a', '/b']);
  });

  await t.test('with no params at all', async () => {
    assert.deepEqual((await bridge({})).sent, []);
  });

  await t.test('with a body', async () => {
    const body = randomBytes(300_000);
    const params = { REQUEST_METHOD: 'POST', REQUEST_URI: '/upload', CONTENT_LENGTH: body.length };
    const { sha256 } = await bridge(params, body);
    assert.equal(sha256, createHash('sha256').update(body).digest('hex'));
  });
});

for (const kind of narrowed(['UNIX', 'TCP'], 'UNIX')) {
  test(`spawn-fcgi starts the pool on a ${kind} socket`, needs('spawn-fcgi'), async (t) => {
    const path = join(tempDir(t), 'app.sock');
    const { host, port, address } = await reserveAddress(t);
    const [where, target] =
      kind === 'UNIX' ? [['-s', path], path] : [['-a', host, '-p', port], address];
    const command = [process.execPath, BIN, '--workers', 2, app];
    const pool = startProcess(t, 'spawn-fcgi', ['-n', ...where, '--', ...command].map(String));
    const pid = async () => (await fastcgi(target)).json().pid;

    await pool.waitForLog(/\bready\b/);
    const first = await pid();
    pool.signal('HUP');
    await pool.waitUntil(async () => (await pid()) !== first);
    assert.deepEqual(await pool.stop(), { code: 0, signal: null });
    assert.equal(existsSync(path), kind === 'UNIX', "the socket's file is spawn-fcgi's to keep");
  });
}
