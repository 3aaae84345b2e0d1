import type { PoolStatus } from '../status-types';

/** Describes what happened between two readings. */
export interface Interval {
  /** The interval ended at this time, in milliseconds since the epoch. */
  time: number;
  requestsPerSecond: number;
  /** This counts replies with a 5xx status. */
  errorsPerSecond: number;
  /** The quantiles are undefined if no request finished. */
  p50Ms: number | undefined;
  p99Ms: number | undefined;
  queue: number;
  /** This is the highest of the workers' event-loop delays. */
  delayMs: number;
  /** This has each serving worker's memory at that worker's index. */
  memoryMiB: (number | null)[];
}

/** `top` keeps its own readings for this long. */
const HISTORY_MS = 120_000;
/** The monitor keeps this much of the past, in steps of this length. */
export const PAST_MS = 3_600_000;
export const PAST_STEP_MS = 5000;

export function queueOf({ listeners }: PoolStatus): number {
  return listeners.reduce((sum, { queue }) => sum + (queue ?? 0), 0);
}

/** Estimates a quantile as the mean of its bucket, which is never above the slowest real request. */
function quantileMs(share: number, counts: number[], sums: number[]): number | undefined {
  let rank = share * counts.reduce((sum, count) => sum + count, 0);
  for (const [bucket, count] of counts.entries()) {
    if (count > 0 && rank <= count) return (1000 * (sums[bucket] ?? 0)) / count;
    rank -= count;
  }
  return undefined;
}

function memoryOf({ workers }: PoolStatus): Interval['memoryMiB'] {
  const memory: number[] = [];
  for (const { index, state, rssBytes } of workers) {
    if (state === 'serving') memory[index] = Math.round(rssBytes / 2 ** 20);
  }
  return Array.from(memory, (size) => size ?? null);
}

export function intervalBetween(before: PoolStatus, after: PoolStatus): Interval {
  const growth = (read: (status: PoolStatus) => number): number => read(after) - read(before);
  const rate = (read: (status: PoolStatus) => number): number =>
    (1000 * growth(read)) / (after.time - before.time);
  // A pool of the first release has no sums and no delays.
  const each = (key: 'counts' | 'sumsSeconds'): number[] =>
    after.totals.duration.counts.map((_, i) =>
      growth(({ totals }) => totals.duration[key]?.[i] ?? 0),
    );
  const [counts, sums] = [each('counts'), each('sumsSeconds')];
  return {
    time: after.time,
    requestsPerSecond: rate(({ totals }) => totals.requests),
    errorsPerSecond: rate(({ totals }) => totals.byStatusClass[5] ?? 0),
    p50Ms: quantileMs(0.5, counts, sums),
    p99Ms: quantileMs(0.99, counts, sums),
    queue: queueOf(after),
    delayMs: Math.max(0, ...after.workers.map((w) => (w.state === 'serving' && w.delayMs) || 0)),
    memoryMiB: memoryOf(after),
  };
}

/** Turns successive readings of the pool's totals into its recent rates. */
export class History {
  intervals: Interval[] = [];
  #previous: PoolStatus | undefined;

  add(status: PoolStatus): void {
    const previous = this.#previous;
    this.#previous = status;
    // A restarted pool counts from zero, and a clock that was set back spoils every span.
    if (previous?.startedAt !== status.startedAt || previous.time >= status.time) {
      this.intervals = [];
      return;
    }
    this.intervals = this.intervals.filter(({ time }) => time >= status.time - HISTORY_MS);
    this.intervals.push(intervalBetween(previous, status));
  }
}
