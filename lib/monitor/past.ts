import { readSync, writeSync } from 'node:fs';
import { native, type Segment } from '../addon';
import type { PoolStatus } from './status-types';
import { type Interval, intervalBetween, PAST_MS, PAST_STEP_MS } from './view/history';

const CELLS = PAST_MS / PAST_STEP_MS;
const CELL_BYTES = 1024;
/** Only this many workers' memory fits in a cell. */
const MOST_WORKERS = 64;

/**
 * Keeps the last hour for the live page. It lies in the segment's file as a ring of JSON texts, so
 * that it outlives this monitor.
 */
export class Past {
  #previous: PoolStatus;

  constructor(
    private readonly segment: Segment,
    private readonly readStatus: () => PoolStatus,
  ) {
    this.#previous = readStatus();
    this.#schedule();
  }

  since(time: number): Interval[] {
    const bytes = Buffer.alloc(CELLS * CELL_BYTES);
    readSync(this.segment.fd, bytes, 0, bytes.length, native.layout.pastAt);
    const [oldest, now] = [Math.max(time, Date.now() - PAST_MS), Date.now()];
    const intervals = Array.from({ length: CELLS }, (_, cell): Interval[] => {
      try {
        const at = cell * CELL_BYTES;
        return bytes[at]
          ? [JSON.parse(bytes.toString('latin1', at, at + CELL_BYTES)) as Interval]
          : [];
      } catch {
        // Another monitor is writing this cell.
        return [];
      }
    });
    return intervals
      .flat()
      .filter((each) => each?.time > oldest && each.time <= now)
      .toSorted((a, b) => a.time - b.time);
  }

  /** Each reading falls in the middle of its cell's time, so a timer's error does not matter. */
  #schedule(): void {
    const delay = PAST_STEP_MS - ((Date.now() + PAST_STEP_MS / 2) % PAST_STEP_MS);
    setTimeout(() => this.#record(), delay < 100 ? delay + PAST_STEP_MS : delay).unref();
  }

  #record(): void {
    this.#schedule();
    const [before, status] = [this.#previous, this.readStatus()];
    this.#previous = status;
    if (status.time <= before.time) return;
    const interval = intervalBetween(before, status);
    const text = JSON.stringify({
      ...interval,
      memoryMiB: interval.memoryMiB.slice(0, MOST_WORKERS),
    });
    const cell = Math.floor(status.time / PAST_STEP_MS) % CELLS;
    writeSync(
      this.segment.fd,
      text.padEnd(CELL_BYTES).slice(0, CELL_BYTES),
      native.layout.pastAt + cell * CELL_BYTES,
    );
  }
}
