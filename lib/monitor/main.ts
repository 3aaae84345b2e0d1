import { once } from 'node:events';
import { closeSync } from 'node:fs';
import type { Server } from 'node:net';
import { runChild } from '../child/join-pool';
import { describeError } from '../common/errors';
import { log } from '../common/log';
import { native } from '../native';
import { createStatsServer } from './stats';

const MAX_CLIENTS = 256;

async function listen(server: Server, fd: number): Promise<Server> {
  server.maxConnections = MAX_CLIENTS;
  await once(server.listen({ fd }), 'listening');
  return server.on('error', (error) =>
    log.warn('cannot accept a monitoring client', { stack: describeError(error) }),
  );
}

runChild('monitoring', async (child) => {
  const { segmentFd, statsFd } = child.assignment;
  const segment = new native.Segment(segmentFd);
  const listeners = [...child.assignment.listeners];

  child.onMessage(({ type }) => {
    // While any process holds a listener, the kernel queues connections that nobody will accept.
    if (type === 'stop') for (const { fd } of listeners.splice(0)) closeSync(fd);
    if (type === 'retire') child.exit(0);
  });

  if (statsFd !== undefined) await listen(createStatsServer(segment), statsFd);
  child.send({ type: 'loaded', auxiliaries: [] });
});
