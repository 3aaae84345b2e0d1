import type { Totals } from '../common/totals';

export type ProcessState = 'booting' | 'serving' | 'draining';
export type PoolPhase = 'booting' | 'serving' | 'reloading' | 'stopping';

export type RestartCause =
  'crash' | 'stall' | 'reload' | 'max-requests' | 'max-memory' | 'max-age' | 'retire';

export interface ShownRequest {
  method: string;
  /** Latin-1 bytes as sent, cut to the slot's room; the query only with `--show-query`. */
  path: string;
  ageMs: number;
  /** Tells this request from the worker's others. */
  serial: number;
}

/** One occupied slot of the scoreboard. */
export interface ProcessSnapshot {
  slot: number;
  role: 'worker' | 'auxiliary';
  index: number;
  pid: number;
  generation: number;
  state: ProcessState;
  /** Epoch milliseconds. */
  startedAt: number;
  /** `_`, `W` or the app's own octet. */
  status: number;
  /** By this process. */
  served: number;
  inFlight: number;
  waiting: number;
  connections: number;
  oldest: ShownRequest | undefined;
  /** The request whose handler has not given the event loop back since it was called. */
  blocking: ShownRequest | undefined;
  /** Since the last heartbeat, or since the slot was claimed. */
  heartbeatAgeMs: number;
  rssBytes: number;
  cpuMs: number;
  /** The share of the last heartbeat period that the event loop was busy, 0 to 1. */
  load: number;
}

/** The part of the segment that the overseer writes. */
export interface PoolSnapshot {
  /** Epoch milliseconds. */
  startedAt: number;
  state: PoolPhase;
  generation: number;
  /** How many workers the pool means to have now. */
  size: number;
  reloads: number;
  failedReloads: number;
  restarts: Record<RestartCause, number>;
  maxListenQueue: number;
  maxActiveWorkers: number;
  /** How often the pool wanted to grow past `--workers`. */
  ceilingReached: number;
  /** Workers that have failed to start since one last began to serve. A reload's do not count. */
  failedStarts: number;
}

export interface Segment {
  readonly fd: number;

  /** Overseer: takes a free slot for a child about to be spawned. Throws when none is left. */
  claimSlot(role: 'worker' | 'auxiliary', index: number, generation: number): number;
  updateSlot(slot: number, change: { pid?: number; state?: ProcessState }): void;
  /** Overseer, once the child is reaped: returns its permits and frees all else that it held. */
  releaseSlot(slot: number): void;
  updatePool(change: Partial<Omit<PoolSnapshot, 'startedAt'>>): void;

  /** The slot's own process. */
  setStatus(slot: number, octet: number): void;
  countSlowRequest(slot: number): void;

  /** Any process or thread. */
  pool(): PoolSnapshot;
  processes(): ProcessSnapshot[];
  process(slot: number): ProcessSnapshot | undefined;
  totals(): Totals;
  /** Each in order of creation. */
  semaphores(): { name: string; available: number; waiters: number }[];
  atomics(): { name: string; value: bigint }[];
  appMetrics(): AppMetric[];
}

/** A metric of the app's own, summed over the pool. */
export type AppMetric = { name: string; help: string; labelNames: string[] } & (
  | { type: 'counter' | 'gauge'; series: { labels: string[]; value: number }[] }
  | {
      type: 'histogram';
      bounds: number[];
      /** Not cumulative. `counts` has one more entry than `bounds`. */
      series: { labels: string[]; counts: number[]; sum: number }[];
    }
);

/**
 * One process's access to the shared objects, for one thread. Each `open` gives the number by which
 * the other functions know the object.
 */
export interface SharedObjects {
  /** Starts a thread that calls back when it is worth asking again for a permit or a result. */
  listen(onWakeUp: () => void): void;
  /** After `listen`: whether the event loop stays alive for the next wake-up. */
  keepAlive(keep: boolean): void;

  openSemaphore(name: string, initial: number, reclaim: boolean): number;
  permitsOf(semaphore: number): Permits;
  available(semaphore: number): number;
  now(): number;
  /**
   * Queues this process as of `since`, when its first waiter began to wait. Gives 0 if it took a
   * permit, or else the milliseconds, perhaps Infinity, after which to ask again unwoken.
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
  /** `labels` is a JSON array. Undefined when the pool has no room for another series. */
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
  joinSegment(segment: Segment, slot: number): SharedObjects;
  /** Beats now and every `periodMs` for as long as the event loop turns, without keeping it alive. */
  startHeartbeat(segment: Segment, slot: number, periodMs: number): void;
  /** Maps the segment behind `fd`, or creates a new one. */
  Segment: new (fd?: number) => Segment;
}

/** The two hot calls of one semaphore. */
export interface Permits {
  /** For a process that is not in the queue. False if it got none. */
  take(): false | undefined;
  /** False if permits are reclaimed and this process held none. One is added all the same. */
  give(): false | undefined;
}
