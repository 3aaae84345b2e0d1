import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Client } from '../../dist/client/index.js';
import { PHP_FPM, startPhpFpm } from '../support/php-fpm.mjs';
import { needs } from '../support/pool.mjs';
import { fastcgi } from '../support/requests.mjs';

const params = { SCRIPT_FILENAME: fileURLToPath(new URL('echo.php', import.meta.url)) };

test('the client against php-fpm', needs(PHP_FPM), async (t) => {
  const { socket } = await startPhpFpm(t);

  await t.test('sends the variables of a web server', async () => {
    const reply = await fastcgi(socket, '/é?a=1', { params, headers: { 'X-Name': 'value' } });
    const { server } = reply.json();
    assert.equal(server.REQUEST_METHOD, 'GET');
    assert.equal(server.REQUEST_URI, '/%C3%A9?a=1');
    assert.equal(server.QUERY_STRING, 'a=1');
    assert.equal(server.HTTP_X_NAME, 'value');
  });

  await t.test('reads the status, repeated headers and FCGI_STDERR', async () => {
    const reply = await fastcgi(socket, '/?status=404&log=oops', { params });
    assert.deepEqual([reply.status, reply.statusText], [404, 'Not Found']);
    assert.deepEqual(reply.headers['set-cookie'], ['a=1', 'b=2']);
    assert.match(reply.stderr, /oops/);
  });

  await t.test('carries params and bodies of many records', async () => {
    const body = randomBytes(1_000_003);
    const headers = { a: 'a'.repeat(40_000), b: 'b'.repeat(40_000) };
    const echo = (await fastcgi(socket, '/', { params, headers, body, method: 'PUT' })).json();
    assert.equal(echo.sha256, createHash('sha256').update(body).digest('hex'));
    assert.deepEqual([echo.server.HTTP_A, echo.server.HTTP_B], [headers.a, headers.b]);
    assert.equal((await fastcgi(socket, '/?bytes=1000003', { params })).text, 'x'.repeat(1000003));
  });

  await t.test('stays with one process on a kept connection', async () => {
    const client = new Client(socket, { keepAlive: true });
    const pids = new Set();
    for (let i = 0; i < 6; i++) {
      pids.add((await json((await client.request('/', { params })).body)).pid);
    }
    client.close();
    assert.equal(pids.size, 1);
  });

  await t.test('gets its values', async () => {
    assert.equal((await new Client(socket).getValues()).FCGI_MPXS_CONNS, '0');
  });
});
