import { once } from 'node:events';
import type { Server, Socket } from 'node:net';
import { describeError } from '../common/errors';
import { log } from '../common/log';

const MAX_CLIENTS = 128;
const CLIENT_LIFETIME_MS = 30_000;
const CLOSING_GRACE_MS = 200;

/**
 * Serves on an inherited socket, such that silent clients cannot keep others out: each has a
 * limited time, and the oldest makes way for a newcomer. Resolves with the way to stop.
 */
export async function listen(server: Server, fd: number): Promise<() => Promise<void>> {
  const clients = new Set<Socket>();
  const dismiss = (client: Socket): void => {
    clients.delete(client);
    client.destroy();
  };
  server.on('connection', (client) => {
    const [oldest] = clients;
    if (oldest && clients.size >= MAX_CLIENTS) dismiss(oldest);
    clients.add(client);
    const deadline = setTimeout(dismiss, CLIENT_LIFETIME_MS, client);
    client.once('close', () => {
      clearTimeout(deadline);
      clients.delete(client);
    });
  });

  await once(server.listen({ fd }), 'listening');
  server.on('error', (error) =>
    log.warn('cannot accept a monitoring client', { stack: describeError(error) }),
  );
  return () =>
    new Promise((resolve) => {
      server.close(() => resolve());
      setTimeout(resolve, CLOSING_GRACE_MS);
    });
}
