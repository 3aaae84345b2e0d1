import { closeSync, openSync, readSync } from 'node:fs';
import { formatAddress } from '../common/address';
import type { Listener } from '../common/messages';
import type { OverseerFacts, ProcessCopy } from '../common/overseer-status';
import type { Settings } from '../common/settings';
import { percentEncode } from '../log/escape';
import { native, type PoolSnapshot, type ProcessSnapshot, type Segment } from '../addon';
import { usageOf } from './process-usage';
import type {
  AuxiliaryStatus,
  CopyStatus,
  ListenerStatus,
  PoolStatus,
  ProcessStatus,
  Traffic,
  WorkerStatus,
} from './status-types';
import { verdictOn } from './verdict';
import { hasWorkers } from './view/workers';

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

function workerStatus(snapshot: ProcessSnapshot, unhealthy: string | undefined): WorkerStatus {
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
    unhealthy: unhealthy ?? null,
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

function copyStatus(copy: ProcessCopy, slots: ProcessSnapshot[]): CopyStatus {
  const slot = slots.find(({ role, pid }) => role === 'program' && pid === copy.pid);
  if (slot) {
    const { blocked, rssBytes, cpuMs, load, delayMs } = processStatus(slot);
    return { ...copy, blocked, rssBytes, cpuMs, load, delayMs };
  }
  const unknown = { blocked: false, rssBytes: null, cpuMs: null, load: null, delayMs: null };
  return { ...copy, ...unknown, ...(copy.pid !== null && usageOf(copy.pid)) };
}

function listenerStatus({ fd, address }: Listener): ListenerStatus {
  const queue = native.listenQueue(fd);
  return {
    address: formatAddress(address),
    queue: queue?.waiting ?? null,
    backlog: queue?.backlog ?? null,
  };
}

function trafficOf(
  { windowStart, routes, sum }: ReturnType<Segment['routes']>,
  startedAt: number,
): Pick<PoolStatus, 'routes' | 'recent'> {
  const periodMs = Math.max(1000, Date.now() - (windowStart || startedAt));
  const traffic = ({ recentRequests, recentErrors, ...times }: typeof sum): Traffic => {
    const inMs = (time: number) => (recentRequests > 0 ? Math.floor(time / 1e3) / 1e3 : null);
    return {
      requestsPerSecond: (1000 * recentRequests) / periodMs,
      errorsPerSecond: (1000 * recentErrors) / periodMs,
      p50Ms: inMs(times.p50Nanoseconds),
      p99Ms: inMs(times.p99Nanoseconds),
    };
  };
  const total = routes.reduce((all, { recentNanoseconds }) => all + recentNanoseconds, 0) || 1;
  const statuses = routes.map((each) => {
    const { route, requests, errors, nanoseconds, recentNanoseconds } = each;
    return {
      ...{ route, requests, errors, seconds: nanoseconds / 1e9 },
      ...traffic(each),
      share: recentNanoseconds / total,
    };
  });
  return {
    routes: statuses.toSorted((a, b) => b.share - a.share || b.requests - a.requests),
    recent: { periodMs, ...traffic(sum) },
  };
}

/**
 * A pool is ready if a request sent now would be served, if need be by a worker started on demand.
 * One with no workers at all is ready if each of its processes has a copy that serves.
 */
export function whyNotReady(
  pool: PoolSnapshot,
  slots: ProcessSnapshot[],
  pm: Settings['pm'],
  { processes = [] }: OverseerFacts,
): string | undefined {
  if (pool.state === 'booting' || pool.state === 'stopping') return pool.state;
  if (!hasWorkers({ size: pool.size, pm })) {
    const serving = processes.filter(({ state }) => state === 'serving').map(({ name }) => name);
    const lacking = processes.find(({ name, isWanted }) => isWanted && !serving.includes(name));
    return lacking && `no copy of ${lacking.name}`;
  }
  const canServe =
    (pm === 'ondemand' && (pool.size === 0 || pool.failedStarts === 0)) ||
    slots.some(({ role, state }) => role === 'worker' && state === 'serving');
  return canServe ? undefined : 'no worker';
}

/** Reads the pool's status from shared memory and the kernel, without asking another process. */
export function readStatus(
  segment: Segment,
  listeners: readonly Listener[],
  settings: Pick<Settings, 'appAsGiven' | 'pm'>,
  facts: OverseerFacts,
): PoolStatus {
  const pool = segment.pool();
  const processes = segment
    .processes()
    .toSorted((a, b) => a.index - b.index || a.startedAt - b.startedAt);
  // The monitor may be newer than its overseer, which then tells of less.
  const {
    troubles = [],
    unhealthy = {},
    processes: copies = [],
    jobs = [],
    deploys = [],
    ...own
  } = facts;
  const routes = segment.routes();
  const status = {
    app: settings.appAsGiven,
    ...own,
    pm: settings.pm,
    time: Date.now(),
    ready: !whyNotReady(pool, processes, settings.pm, facts),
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
    workers: processes
      .filter(({ role }) => role === 'worker')
      .map((worker) => workerStatus(worker, unhealthy[worker.pid])),
    auxiliaries: processes.filter(({ role }) => role === 'auxiliary').map(auxiliaryStatus),
    processes: copies.map((copy) => copyStatus(copy, processes)),
    jobs,
    deploys,
    semaphores: segment.semaphores(),
    atomics: segment.atomics().map(({ name, value }) => ({ name, value: String(value) })),
    caches: segment.caches(),
    ...trafficOf(routes, pool.startedAt),
  };
  return { health: verdictOn(status, troubles, routes.routes), ...status };
}
