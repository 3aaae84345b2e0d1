// The overseer reads its members' figures from the segment, and keeps the pool's own figures there.
import { native, type PoolSnapshot, type Segment } from '../addon';
import type { Child } from './children/spawner';
import type { News, Sample } from './policy/events';
import { isWorker } from './policy/seats';
import { isServingWorker } from './policy/state';

export function takeSample(segment: Segment, children: Child[], waiting: number): Sample {
  const vitals = new Map(
    children.map(({ id, slot }) => [id, slot === undefined ? undefined : segment.process(slot)]),
  );
  const active = [...vitals.values()].filter((each) => each?.inFlight).length;
  const { maxListenQueue, maxActiveWorkers } = segment.pool();
  if (waiting > maxListenQueue) segment.updatePool({ maxListenQueue: waiting });
  if (active > maxActiveWorkers) segment.updatePool({ maxActiveWorkers: active });
  const { requests } = segment.totals();
  return { vitals, waiting, requests, descriptors: native.descriptorLimit() };
}

export function countNews(segment: Segment, news: News): void {
  const add = (counter: Exclude<keyof PoolSnapshot, 'state' | 'restarts'>): void =>
    segment.updatePool({ [counter]: segment.pool()[counter] + 1 });
  if (news.type === 'replaced') {
    const { restarts } = segment.pool();
    segment.updatePool({ restarts: { ...restarts, [news.cause]: restarts[news.cause] + 1 } });
  } else if (news.type === 'at-ceiling') add('ceilingReached');
  else if (news.type === 'ended' && news.number > 1 && news.outcome !== 'cancelled') {
    add(news.outcome === 'succeeded' ? 'reloads' : 'failedReloads');
  } else if (news.type === 'crashed' && isWorker(news.member) && news.backoff.failedToStart) {
    add('failedStarts');
  } else if (news.type === 'moved' && isServingWorker(news.member)) {
    segment.updatePool({ failedStarts: 0 });
  }
}
