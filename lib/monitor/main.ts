import { closeSync } from 'node:fs';
import { runChild } from '../child/join-pool';
import { listen } from './listen';
import { SourceTexts } from './sources';
import { createStatsServer } from './stats';

runChild('monitoring', async (child) => {
  const { statsFd, metricsFd, settings, facts } = child.assignment;
  const { segment } = child;
  const listeners = [...child.assignment.listeners];
  const texts = new SourceTexts(segment, child.send);
  const watched = { segment, listeners, settings, facts, texts };
  const closers: (() => Promise<void>)[] = [];

  child.onMessage((message) => {
    const { type } = message;
    if (type === 'facts') watched.facts = message.facts;
    if (type === 'source') texts.hear(message);
    // While any process holds a listener, the kernel queues connections that nobody will accept.
    // The monitor itself keeps answering, so that a load balancer sees the pool stopping.
    if (type === 'stop') for (const { fd } of listeners.splice(0)) closeSync(fd);
    if (type === 'retire')
      void Promise.all(closers.map((close) => close())).then(() => child.exit(0));
  });

  if (statsFd !== undefined) closers.push(await listen(createStatsServer(segment), statsFd));
  if (metricsFd !== undefined) {
    const { createHttpServer }: typeof import('./http') = require('./http');
    closers.push(await listen(createHttpServer(watched), metricsFd));
    // What the metrics sources have said so far went to the monitor that this one replaces.
    child.send({ type: 'collect' });
  }
  child.reportLoaded();
});
