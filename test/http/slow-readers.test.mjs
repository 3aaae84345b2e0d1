// The kernel calls a full socket writable only once much of its buffer is free. A slow reader needs
// longer than --write-timeout for that, though it reads all the time.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { test } from 'node:test';
import { defer, startPool } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { REPLY_DEADLINE_MS } from '../support/wait.mjs';
import { request } from '../support/wire.mjs';
import { get } from './support.mjs';

const SIZE = 8e6;
const TIMEOUT_MS = 1500;
/** The reader takes this many small steps, which outlast the time-out, and then the rest at once. */
const [STEPS, STEP_BYTES, STEP_MS] = [32, 16 * 1024, 80];

const source = `import { file } from '${new URL('../../dist/index.js', import.meta.url)}';
  const body = Buffer.alloc(${SIZE});
  export default ({ PATH_INFO }) => [200, {}, PATH_INFO === '/file' ? file('large') : body];`;

/** Resolves with the number of bytes that came before the close. */
async function readSlowly(t, target, sent) {
  let received = 0;
  const callback = (size) => {
    received += size;
    if (received > STEPS * STEP_BYTES) return true;
    setTimeout(() => socket.resume(), (STEP_MS * size) / STEP_BYTES);
    return false;
  };
  const socket = connect({ ...target, onread: { buffer: Buffer.alloc(STEP_BYTES), callback } });
  defer(t, () => socket.destroy());
  socket.write(sent);
  await finished(socket.resume(), { signal: AbortSignal.timeout(REPLY_DEADLINE_MS) });
  return received;
}

test('a peer that reads slowly gets the whole reply', { concurrency: true }, async (suite) => {
  const [fastcgi, web] = [await reserveAddress(suite), await reserveAddress(suite)];
  const listeners = ['--listen', fastcgi.address, '--http', web.address, '--http', './http.sock'];
  const args = [...listeners, `--write-timeout=${TIMEOUT_MS}ms`];
  const pool = await startPool(suite, { source, args });
  writeFileSync(join(pool.dir, 'large'), Buffer.alloc(SIZE));

  const overFastcgi = (path) => request(path, { keep: false });
  const overHttp = (path) => get(path, 'Connection: close');
  const ways = [
    ['FastCGI on TCP', fastcgi, overFastcgi],
    ['FastCGI on a UNIX socket', { path: pool.socket }, overFastcgi],
    ['HTTP on TCP', web, overHttp],
    ['HTTP on a UNIX socket', { path: join(pool.dir, 'http.sock') }, overHttp],
  ];
  await Promise.all(
    ways.flatMap(([name, target, ask]) =>
      ['/file', '/body'].map((path) =>
        suite.test(`${path} by ${name}`, async (t) => {
          const received = await readSlowly(t, target, ask(path));
          assert.ok(received > SIZE, `only ${received} bytes came`);
        }),
      ),
    ),
  );
});
