import { closeSync } from 'node:fs';
import { runChild } from '../child/join-pool';
import { native } from '../addon';
import { createHttpServer } from './http';
import { listen } from './listen';
import { createStatsServer } from './stats';

runChild('monitoring', async (child) => {
  const { segmentFd, statsFd, metricsFd, settings, facts } = child.assignment;
  const segment = new native.Segment(segmentFd);
  const listeners = [...child.assignment.listeners];
  const sources = { segment, listeners, settings, facts };
  const closers: (() => Promise<void>)[] = [];

  child.onMessage((message) => {
    const { type } = message;
    if (type === 'facts') sources.facts = message.facts;
    // While any process holds a listener, the kernel queues connections that nobody will accept.
    // The answers go on, so that a load balancer sees the pool stopping.
    if (type === 'stop') for (const { fd } of listeners.splice(0)) closeSync(fd);
    if (type === 'retire')
      void Promise.all(closers.map((close) => close())).then(() => child.exit(0));
  });

  if (statsFd !== undefined) closers.push(await listen(createStatsServer(segment), statsFd));
  if (metricsFd !== undefined) {
    closers.push(await listen(createHttpServer(sources), metricsFd));
  }
  child.send({ type: 'loaded', auxiliaries: [] });
});
