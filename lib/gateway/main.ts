import { once } from 'node:events';
import { createServer } from 'node:http';
import { runChild } from '../child/join-pool';
import { Client } from '../client';
import { formatAddress } from '../common/address';
import { forward } from './forward';

runChild('gateway', async (child) => {
  const { httpFd, pool, settings } = child.assignment;
  const client = new Client(formatAddress(pool), { keepAlive: true });
  let leaving = false;

  // The pool has its own limits on a slow upload and on the size of a head.
  const limits = { requestTimeout: 0, headersTimeout: 60_000, maxHeaderSize: settings.maxParams };
  const server = createServer(limits, (request, response) => {
    if (leaving) response.shouldKeepAlive = false;
    response.on('close', () => leaving && server.closeIdleConnections());
    void forward(client, settings, request, response);
  });
  await once(server.listen({ fd: httpFd, backlog: settings.backlog }), 'listening');

  child.onMessage(({ type }) => {
    if (type === 'prepare' || leaving) return;
    leaving = true;
    server.close(() => child.exit(0));
  });
  child.send({ type: 'loaded', auxiliaries: [] });
});
