import { closeSync, openSync, readSync } from 'node:fs';
import { formatAddress } from '../common/address';
import type { Listener } from '../common/messages';
import type { OverseerStatus } from '../common/overseer-status';
import type { Settings } from '../common/settings';
import { percentEncode } from '../log/escape';
import { native, type PoolSnapshot, type ProcessSnapshot, type Segment } from '../addon';
import type {
  AuxiliaryStatus,
  ListenerStatus,
  PoolStatus,
  ProcessStatus,
  RouteStatus,
  WorkerStatus,
} from './status-types';

export type { PoolStatus };

/** A process counts as blocked after two of the longest heartbeat periods. */
const BLOCKED_AFTER_MS = 2000;

function processStatus(snapshot: ProcessSnapshot): ProcessStatus {
  const { index, pid, generation, state, startedAt, rssBytes } = snapshot;
  const blocked = state !== 'booting' && snapshot.heartbeatAgeMs > BLOCKED_AFTER_MS;
  // The block may have begun as late as a period after the last heartbeat.
  const blockedForMs = snapshot.blocking?.ageMs ?? snapshot.heartbeatAgeMs - BLOCKED_AFTER_MS / 2;
  return {
    index,
    pid,
    generation,
    state,
    startedAt,
    blocked,
    heartbeatAgeMs: Math.round(snapshot.heartbeatAgeMs),
    rssBytes,
    cpuMs: Math.round(snapshot.cpuMs),
    delayMs: Math.round(10 * (blocked ? blockedForMs : snapshot.delayMs)) / 10,
    load: blocked ? 1 : Math.round(snapshot.load * 1000) / 1000,
  };
}

function requestStatus(request: ProcessSnapshot['oldest']): WorkerStatus['oldest'] {
  if (!request) return null;
  const { method, path, ageMs } = request;
  return { method: percentEncode(method), path: percentEncode(path), ageMs: Math.round(ageMs) };
}

function workerStatus(snapshot: ProcessSnapshot): WorkerStatus {
  const { served, inFlight, waiting, connections, upgraded, oldest, blocking } = snapshot;
  return {
    ...processStatus(snapshot),
    status: String.fromCharCode(snapshot.status),
    served,
    inFlight,
    waiting,
    connections,
    upgraded,
    oldest: requestStatus(oldest),
    blocking: requestStatus(blocking),
  };
}

/** A child can put any pid in its slot, and a command line can be megabytes long. */
function commandLineOf(pid: number): string {
  const [bytes, fd] = [Buffer.alloc(1024), openSync(`/proc/${pid}/cmdline`, 'r')];
  try {
    return bytes.toString('utf8', 0, readSync(fd, bytes));
  } finally {
    closeSync(fd);
  }
}

function auxiliaryStatus(snapshot: ProcessSnapshot): AuxiliaryStatus {
  let title = '';
  try {
    title = commandLineOf(snapshot.pid).replaceAll('\0', ' ').trim();
  } catch {
    // The process has not been spawned yet, or is gone already.
  }
  return { ...processStatus(snapshot), title };
}

function listenerStatus({ fd, address }: Listener): ListenerStatus {
  const queue = native.listenQueue(fd);
  return {
    address: formatAddress(address),
    queue: queue?.waiting ?? null,
    backlog: queue?.backlog ?? null,
  };
}

function routeStatuses(segment: Segment, startedAt: number): RouteStatus[] {
  const { windowStart, routes } = segment.routes();
  const seconds = Math.max(1, (Date.now() - (windowStart || startedAt)) / 1000);
  const total = routes.reduce((sum, { recentNanoseconds }) => sum + recentNanoseconds, 0) || 1;
  const statuses = routes.map(({ route, requests, errors, nanoseconds, ...recent }) => {
    const inMs = (time: number) =>
      recent.recentRequests > 0 ? Math.floor(time / 1e3) / 1e3 : null;
    return {
      ...{ route, requests, errors, seconds: nanoseconds / 1e9 },
      requestsPerSecond: recent.recentRequests / seconds,
      errorsPerSecond: recent.recentErrors / seconds,
      p50Ms: inMs(recent.p50Nanoseconds),
      p99Ms: inMs(recent.p99Nanoseconds),
      share: recent.recentNanoseconds / total,
    };
  });
  return statuses.toSorted((a, b) => b.share - a.share || b.requests - a.requests);
}

/** Says whether a request sent now would be served, if need be by a worker started on demand. */
export function isReady(
  pool: PoolSnapshot,
  processes: ProcessSnapshot[],
  pm: Settings['pm'],
): boolean {
  if (pool.state === 'booting' || pool.state === 'stopping') return false;
  return (
    (pm === 'ondemand' && (pool.size === 0 || pool.failedStarts === 0)) ||
    processes.some(({ role, state }) => role === 'worker' && state === 'serving')
  );
}

/** Reads the pool's status from shared memory and the kernel, without asking another process. */
export function readStatus(
  segment: Segment,
  listeners: readonly Listener[],
  settings: Pick<Settings, 'appAsGiven' | 'pm'>,
  facts: OverseerStatus,
): PoolStatus {
  const pool = segment.pool();
  const processes = segment
    .processes()
    .toSorted((a, b) => a.index - b.index || a.startedAt - b.startedAt);
  return {
    app: settings.appAsGiven,
    ...facts,
    pm: settings.pm,
    time: Date.now(),
    ready: isReady(pool, processes, settings.pm),
    startedAt: pool.startedAt,
    state: pool.state,
    generation: pool.generation,
    size: pool.size,
    reloads: pool.reloads,
    failedReloads: pool.failedReloads,
    restarts: pool.restarts,
    maxListenQueue: pool.maxListenQueue,
    maxActiveWorkers: pool.maxActiveWorkers,
    ceilingReached: pool.ceilingReached,
    listeners: listeners.map(listenerStatus),
    totals: segment.totals(),
    workers: processes.filter(({ role }) => role === 'worker').map(workerStatus),
    auxiliaries: processes.filter(({ role }) => role === 'auxiliary').map(auxiliaryStatus),
    semaphores: segment.semaphores(),
    atomics: segment.atomics().map(({ name, value }) => ({ name, value: String(value) })),
    caches: segment.caches(),
    routes: routeStatuses(segment, pool.startedAt),
  };
}
