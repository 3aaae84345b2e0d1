import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { native } from '../../dist/addon/index.js';
import { isListeningSocket, listen } from '../../dist/sockets/listen.js';
import { defer, tempDir, waitFor } from '../support/pool.mjs';

const loopback = (port) => ({ kind: 'tcp', host: '127.0.0.1', port });

for (const kind of ['unix', 'tcp']) {
  test(`the queue of a ${kind} listener is counted`, async (t) => {
    const address = kind === 'tcp' ? loopback(0) : { kind, path: join(tempDir(t), 'a.sock') };
    const listener = listen(address, { backlog: 7 });
    defer(t, listener.close);
    assert.deepEqual(native.listenQueue(listener.fd), { waiting: 0, backlog: 7 });
    for (let i = 0; i < 3; i++) {
      const client = connect(listener.address);
      defer(t, () => client.destroy());
      await once(client, 'connect');
    }
    await waitFor(() => native.listenQueue(listener.fd).waiting === 3);
  });
}

test('what is not a listener has no queue', () => {
  assert.deepEqual([isListeningSocket(1), native.listenQueue(1)], [false, undefined]);
});

test('a port in use is refused by name', (t) => {
  const first = listen(loopback(0));
  defer(t, first.close);
  assert.throws(() => listen(first.address), /127\.0\.0\.1:\d+: .*already in use/);
});

test("closing leaves alone a file that has taken the socket's place", (t) => {
  const path = join(tempDir(t), 'a.sock');
  const listener = listen({ kind: 'unix', path });
  rmSync(path);
  writeFileSync(path, 'mine');
  listener.close();
  assert.equal(readFileSync(path, 'utf8'), 'mine');
});
