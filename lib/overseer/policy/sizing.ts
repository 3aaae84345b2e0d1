import { heartbeatPeriod } from '../../child/heartbeat';
import { MAX_STICKY_WORKERS, MAX_WORKERS, type Settings } from '../../common/settings';
import type { Sample } from './events';
import { isWorker } from './seats';
import { isServing, isStarting, type Member, type PoolState, type Trend } from './state';

// These thresholds are far enough apart that a worker just added does not count as spare.
const GROW_ABOVE = 0.75;
const SHRINK_BELOW = 0.5;
/** A process has about this many descriptors for Node, the app and its reserve. */
const OTHER_DESCRIPTORS = 128;

/** Waking up is most of what an idle overseer costs, so it looks less often where it can. */
export function samplePeriod(settings: Settings): number {
  const { maxMemory, memoryBudget, sections } = settings;
  const hasLimit = maxMemory || memoryBudget || sections.some((each) => each.settings.maxMemory);
  return heartbeatPeriod(settings) * (settings.pm === 'static' && !hasLimit ? 2 : 1);
}

/** Returns the allowed size nearest to `wanted`. `extra` counts SIGTTINs minus SIGTTOUs. */
export function allowedSize(wanted: number, settings: Settings, extra: number): number {
  if (settings.workers === 0) return 0;
  const ceiling = Math.max(
    1,
    Math.min(settings.sticky ? MAX_STICKY_WORKERS : MAX_WORKERS, settings.workers + extra),
  );
  if (settings.pm === 'static') return ceiling;
  return Math.min(ceiling, Math.max(wanted, settings.minWorkers));
}

/** Returns the larger of a worker's event-loop load and its use of `--concurrency`, from 0 to 1. */
function busyShare({ vitals }: Member, settings: Settings): number {
  if (!vitals) return 0;
  const blocked = vitals.heartbeatAgeMs > 1.5 * heartbeatPeriod(settings);
  return blocked ? 1 : Math.max(vitals.load, Math.min(1, vitals.inFlight / settings.concurrency));
}

/**
 * Returns the size that the load asks for after one more sample. If the pool cannot shrink because
 * fewer processes could not hold its connections, `tooMany` counts those.
 */
export function resize(
  { size, extra, members, next, current: { settings }, trend: before }: PoolState,
  { waiting, requests, descriptors }: Sample,
  now: number,
): { size: number; trend: Trend; tooMany: number } {
  const workers = members.filter(isWorker);
  const serving = workers.filter(isServing);
  const busy = serving.reduce((sum, member) => sum + busyShare(member, settings), 0);
  const connections = workers.reduce((sum, { vitals }) => sum + (vitals?.connections ?? 0), 0);
  const room = GROW_ABOVE * Math.max(descriptors - OTHER_DESCRIPTORS, OTHER_DESCRIPTORS / 2);
  // A pool with no worker has the overseer hold them.
  const cannotHold = (count: number): boolean => connections > room * Math.max(count, 1);
  const trend = { ...before, queued: waiting > 0, requests, neededAt: now };
  const tooMany = size > settings.minWorkers && cannotHold(size - 1) ? connections : 0;
  const unchanged = { size, trend, tooMany };

  // Until every seat is filled, load says nothing about the size.
  if (next || size === 0 || (serving.length < size && workers.some(isStarting))) return unchanged;

  // Connections pass through the queue all the time, so a backlog must last for two samples.
  const backlog = before.queued ? waiting : 0;
  if (backlog > 0 || busy > GROW_ABOVE * size || cannotHold(size)) {
    const grown = allowedSize(size + Math.max(1, Math.min(backlog, size)), settings, extra);
    return { size: grown, trend: { ...trend, atCeiling: grown === size }, tooMany };
  }

  const unused = requests === before.requests && serving.every(({ vitals }) => !vitals?.inFlight);
  const spare = waiting === 0 && (unused || busy < SHRINK_BELOW * (size - 1));
  trend.atCeiling = false;
  // The last worker's sockets would only come back and start another.
  const holdsSockets = size === 1 && serving.some(({ vitals }) => vitals?.upgraded);
  if (!spare || holdsSockets || settings.idleTimeout === 0) return unchanged;
  if (now - before.neededAt < settings.idleTimeout) {
    return { ...unchanged, trend: { ...trend, neededAt: before.neededAt } };
  }
  // The last worker goes only after an idle time-out of its own.
  const needed = size === 1 ? 0 : Math.min(size - 1, Math.floor(busy / SHRINK_BELOW) + 1);
  let shrunk = allowedSize(needed, settings, extra);
  while (shrunk < size && cannotHold(shrunk)) shrunk++;
  return { ...unchanged, size: shrunk };
}
