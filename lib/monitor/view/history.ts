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
}

export const HISTORY_MS = 120_000;

export function queueOf({ listeners }: PoolStatus): number {
  return listeners.reduce((sum, { queue }) => sum + (queue ?? 0), 0);
}

/** Interpolates a quantile within its bucket, as Prometheus's `histogram_quantile` does. */
function quantileMs(share: number, bounds: number[], counts: number[]): number | undefined {
  let rank = share * counts.reduce((sum, count) => sum + count, 0);
  for (const [bucket, count] of counts.entries()) {
    if (count > 0 && rank <= count) {
      const low = bounds[bucket - 1] ?? 0;
      return 1000 * (low + ((bounds[bucket] ?? low) - low) * (rank / count));
    }
    rank -= count;
  }
  return undefined;
}

function intervalBetween(before: PoolStatus, after: PoolStatus): Interval {
  const rate = (read: (status: PoolStatus) => number): number =>
    (1000 * (read(after) - read(before))) / (after.time - before.time);
  const { boundsSeconds, counts } = after.totals.duration;
  const finished = counts.map((count, i) => count - (before.totals.duration.counts[i] ?? 0));
  return {
    time: after.time,
    requestsPerSecond: rate(({ totals }) => totals.requests),
    errorsPerSecond: rate(({ totals }) => totals.byStatusClass[5] ?? 0),
    p50Ms: quantileMs(0.5, boundsSeconds, finished),
    p99Ms: quantileMs(0.99, boundsSeconds, finished),
    queue: queueOf(after),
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
