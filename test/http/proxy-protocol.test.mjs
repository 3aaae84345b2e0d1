import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { narrowed } from '../support/extent.mjs';
import { startPool, tempDir } from '../support/pool.mjs';

const HEADERS = {
  1: 'PROXY TCP4 192.0.2.1 192.0.2.2 4000 80\r\n',
  2: '\r\n\r\n\0\r\nQUIT\n\x20\0\0\0',
};
const CASES = ['http', 'FastCGI'].flatMap((to) => [1, 2].map((v) => [`${v} to ${to}`, to, v]));

for (const [name, to, version] of narrowed(CASES, '2 to http')) {
  test(`the log names the PROXY protocol's version ${name}`, async (t) => {
    const dir = tempDir(t);
    const [http, source] = [join(dir, 'http.sock'), 'export default () => [200, {}, "hi"]'];
    const pool = await startPool(t, { dir, source, args: ['--http', http] });
    const socket = connect(to === 'http' ? http : pool.socket).resume();
    socket.end(`${HEADERS[version]}GET / HTTP/1.1\r\nHost: a\r\n\r\n`, 'latin1');
    await once(socket, 'close');
    await pool.waitForLog(/received the PROXY protocol/);
    assert.equal((await pool.request('/')).status, 200);
  });
}
