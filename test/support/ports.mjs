import { once } from 'node:events';
import { createServer } from 'node:net';
import { defer } from './cleanup.mjs';

/**
 * A loopback address, `{ host, port, address }`, that nothing else will take, for a program that
 * cannot report the port it chose. We hold the port on 127.0.0.1 for as long as the test runs, so
 * the kernel gives it to nobody, and the program binds the same port on 127.0.0.2.
 */
export async function reserveAddress(t) {
  const holder = createServer((socket) => socket.destroy()).unref();
  await once(holder.listen(0, '127.0.0.1'), 'listening');
  defer(t, () => holder.close());
  const { port } = holder.address();
  return { host: '127.0.0.2', port, address: `127.0.0.2:${port}` };
}
