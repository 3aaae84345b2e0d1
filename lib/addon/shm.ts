import type { CacheFigures, Totals } from '../common/totals';

/** A `program` is a process, a job or a one-off command. */
type SlotRole = 'worker' | 'auxiliary' | 'program';
export type ProcessState = 'booting' | 'serving' | 'draining' | 'standby';
export type PoolPhase = 'booting' | 'serving' | 'reloading' | 'stopping';

export type RestartCause =
  'crash' | 'stall' | 'reload' | 'max-requests' | 'max-memory' | 'max-age' | 'retire' | 'unhealthy';

export interface ShownRequest {
  method: string;
  /** This is Latin-1 as sent, cut to fit the slot. It has the query only with `--show-query`. */
  path: string;
  ageMs: number;
  /** Tells this request from the worker's others. */
  serial: number;
}

/** Describes one occupied slot of the scoreboard. */
export interface ProcessSnapshot {
  slot: number;
  role: SlotRole;
  index: number;
  pid: number;
  generation: number;
  state: ProcessState;
  /** The time is in milliseconds since the epoch. */
  startedAt: number;
  /** This is the scoreboard character: `_`, `W` or the app's own octet. */
  status: number;
  /** This counts only the requests of the slot's present process. */
  served: number;
  inFlight: number;
  waiting: number;
  connections: number;
  upgraded: number;
  oldest: ShownRequest | undefined;
  /** This request's handler has not given the event loop back since it was called. */
  blocking: ShownRequest | undefined;
  /** The age counts from the last heartbeat or, before the first, from the claim of the slot. */
  heartbeatAgeMs: number;
  rssBytes: number;
  cpuMs: number;
  /** The event loop was busy for this share of the last heartbeat period, from 0 to 1. */
  load: number;
  /** This is the event loop's longest turn in the last five seconds, or 0 if nobody watches. */
  delayMs: number;
}

/** The overseer writes this part of the segment. */
export interface PoolSnapshot {
  /** The time is in milliseconds since the epoch. */
  startedAt: number;
  state: PoolPhase;
  generation: number;
  /** The pool means to have this many workers now. */
  size: number;
  reloads: number;
  failedReloads: number;
  restarts: Record<RestartCause, number>;
  maxListenQueue: number;
  maxActiveWorkers: number;
  /** This counts the times that the pool wanted to grow past `--workers`. */
  ceilingReached: number;
  /** This counts failed starts since a worker last began to serve, but not those of a reload. */
  failedStarts: number;
}

/** The `recent` figures and the quantiles cover only the window. */
export type RouteSnapshot = { route: string } & Record<
  | 'requests'
  | 'errors'
  | 'nanoseconds'
  | `recent${'Requests' | 'Errors' | 'Nanoseconds'}`
  | `p${50 | 99}Nanoseconds`,
  number
>;

export interface Segment {
  readonly fd: number;

  /** Takes a free slot for a child that the overseer will spawn. Throws when none is left. */
  claimSlot(role: SlotRole, index: number, generation: number): number;
  updateSlot(slot: number, change: { pid?: number; state?: ProcessState }): void;
  /** Returns a reaped child's permits and frees all else that it held. The overseer calls it. */
  releaseSlot(slot: number): void;
  updatePool(change: Partial<Omit<PoolSnapshot, 'startedAt'>>): void;

  /** Moves the routes' window on, if it has not been moved for `periodMs`. */
  markRoutes(periodMs: number): void;

  /** Each seat that sticky clients may be sent to has its bit set. */
  setStickySeats(bits: bigint): void;

  /** Only the process that holds the slot may call these three. */
  setUpgraded(slot: number, sockets: number): void;
  setStatus(slot: number, octet: number): void;
  countSlowRequest(slot: number): void;

  /** Any process or thread may call the readers below. */
  pool(): PoolSnapshot;
  processes(): ProcessSnapshot[];
  process(slot: number): ProcessSnapshot | undefined;
  totals(): Totals;
  /** Each of these lists is in order of creation. */
  semaphores(): { name: string; available: number; waiters: number }[];
  atomics(): { name: string; value: bigint }[];
  /** `windowStart` is in milliseconds since the epoch, or 0 for the pool's start. `sum` has no name. */
  routes(): { windowStart: number; routes: RouteSnapshot[]; sum: RouteSnapshot };
  caches(): CacheFigures[];
  appMetrics(): AppMetric[];
}

/** Describes one of the app's own metrics, summed over the pool. */
export type AppMetric = { name: string; help: string; labelNames: string[] } & (
  | { type: 'counter' | 'gauge'; series: { labels: string[]; value: number }[] }
  | {
      type: 'histogram';
      bounds: number[];
      /** The counts are not cumulative, and there is one more of them than of `bounds`. */
      series: { labels: string[]; counts: number[]; sum: number }[];
    }
);

/**
 * Gives one thread of a process access to the shared objects. Each `open` function returns the
 * number by which the other functions know the object.
 */
export interface SharedObjects {
  /** Starts a thread that calls back when it is worth asking again for a permit or a result. */
  listen(onWakeUp: () => void): void;
  /** Sets whether the event loop stays alive for the next wake-up. Call `listen` first. */
  keepAlive(keep: boolean): void;

  openSemaphore(name: string, initial: number, reclaim: boolean): number;
  permitsOf(semaphore: number): Permits;
  available(semaphore: number): number;
  now(): number;
  /**
   * Queues this process as of `since`, when its first waiter began to wait. Returns 0 if it took a
   * permit, or else the milliseconds, perhaps Infinity, after which to ask again if nothing wakes
   * it.
   */
  takeTurn(semaphore: number, since: number, waiters: number): number;
  /** Blocks until `takeTurn` succeeds, or else for `timeout` milliseconds. */
  awaitTurn(semaphore: number, since: number, waiters: number, timeout: number): boolean;
  leaveQueue(semaphore: number): void;

  openAtomic(name: string, initial: number | bigint): number;
  load(atomic: number): bigint;
  store(atomic: number, value: number | bigint): void;
  fetchAdd(atomic: number, amount: number | bigint): bigint;
  compareExchange(atomic: number, expected: number | bigint, next: number | bigint): bigint;

  openOnce(name: string): number;
  /** `run` obliges the caller to call `finishOnce`. */
  claimOnce(once: number): 'run' | 'wait' | 'done';
  finishOnce(once: number, result: Buffer): void;
  readOnce(once: number): Buffer;

  /** `shape` is JSON: an AppMetric's `type`, `labelNames` and `bounds`. */
  declareMetric(name: string, shape: string, help: string): number;
  /** Takes `labels` as a JSON array. Returns undefined if the pool has no room for the series. */
  openSeries(
    metric: number,
    labels: string,
    buckets: number,
    perProcess: boolean,
  ): number | undefined;
  addToSeries(series: number, amount: number): void;
  setSeries(series: number, value: number): void;
  observe(series: number, bucket: number, value: number): void;
}

export interface ShmAddon {
  /** Releases with the same `oldest` can share a segment. native/shm/layout.h has the rules. */
  readonly layout: { version: number; oldest: number; pastAt: number };
  joinSegment(segment: Segment, slot: number): SharedObjects;
  /**
   * Beats now and every `periodMs` for as long as the event loop turns, without keeping it alive.
   */
  startHeartbeat(segment: Segment, slot: number, periodMs: number, timesTurns: boolean): void;
  /** Maps the segment behind `fd`, or creates a new one. `isKnown` is for a successor, which has compared the layouts. */
  Segment: new (fd?: number, isKnown?: boolean) => Segment;
}

/** A semaphore has functions of its own for the two calls that must be fastest. */
export interface Permits {
  /** Takes a permit for a process that is not in the queue. Returns false if it got none. */
  take(): false | undefined;
  /** Always adds a permit. Returns false if permits are reclaimed and this process held none. */
  give(): false | undefined;
}
