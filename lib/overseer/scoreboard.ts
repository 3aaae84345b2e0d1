// The overseer reads its members' figures from the segment, and keeps the pool's own figures there.
import { fstatSync, readFileSync } from 'node:fs';
import { native, type PoolSnapshot, type Segment } from '../addon';
import { groupMemory } from './host/process-groups';
import type { News, Sample } from './policy/events';
import { isBudgeted } from './policy/memory';
import { isWorker } from './policy/seats';
import { isServingWorker, type Member, type Vitals } from './policy/state';
import type { Pool } from './pool';

const NOTHING = {
  heartbeatAgeMs: 0,
  served: 0,
  inFlight: 0,
  connections: 0,
  upgraded: 0,
  load: 0,
  waiting: 0,
};

/** Unlike a heartbeat, the kernel tells what a process shares, and tells it of a blocked one too. */
function memoryOf(pid: number): Pick<Vitals, 'rssBytes' | 'sharedBytes'> | undefined {
  try {
    const status = readFileSync(`/proc/${pid}/status`, 'latin1');
    const bytes = (field: RegExp): number => Number(field.exec(status)?.[1]) * 1024;
    const [rssBytes, own] = [bytes(/^VmRSS:\s*(\d+)/m), bytes(/^RssAnon:\s*(\d+)/m)];
    return own > 0 ? { rssBytes, sharedBytes: rssBytes - own } : undefined;
  } catch {
    return undefined;
  }
}

export function takeSample(segment: Segment, pool: Pool, waiting: number): Sample {
  const vitalsOf = (member: Member): Vitals | undefined => {
    const { id, pid, settings } = member;
    const { slot } = pool.childOf(id);
    if (slot !== undefined) {
      const vitals = segment.process(slot);
      return vitals && isBudgeted(member) ? { ...vitals, ...memoryOf(pid) } : vitals;
    }
    // Another kind of program has no slot, and is measured only if it has a limit.
    const isLimited = settings.program?.isForeign && settings.maxMemory > 0 && pid > 0;
    return isLimited ? { ...NOTHING, rssBytes: groupMemory(pid) } : undefined;
  };
  const vitals = new Map(pool.state.members.map((member) => [member.id, vitalsOf(member)]));
  const active = [...vitals.values()].filter((each) => each?.inFlight).length;
  const { maxListenQueue, maxActiveWorkers } = segment.pool();
  if (waiting > maxListenQueue) segment.updatePool({ maxListenQueue: waiting });
  if (active > maxActiveWorkers) segment.updatePool({ maxActiveWorkers: active });
  const { requests, refused } = segment.totals();
  const segmentBytes = fstatSync(segment.fd).blocks * 512;
  const descriptors = native.descriptorLimit();
  return { vitals, waiting, requests, refused, descriptors, segmentBytes };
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
