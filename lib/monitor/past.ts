import { readSync, writeSync } from 'node:fs';
import { native, type Segment } from '../addon';
import type { PoolStatus } from './status-types';
import { type Interval, intervalBetween, PAST_MS, PAST_STEP_MS } from './view/history';
import { type Marks, marksBetween, marksOf } from './view/history';

const CELLS = PAST_MS / PAST_STEP_MS;
const CELL_BYTES = 1024;
/** Only this many workers' memory fits in a cell. */
const MOST_WORKERS = 64;

interface Cell {
  interval: Interval;
  /** These count from the pool's start to the interval's end. */
  marks: Marks;
}

const stepOf = (time: number): number => Math.floor(time / PAST_STEP_MS);

/**
 * Keeps the last hour for the live page. It lies in the segment's file as a ring of JSON texts, so
 * that it outlives this monitor.
 */
export class Past {
  #previous: PoolStatus;
  #marked: Marks | undefined;

  constructor(
    private readonly segment: Segment,
    private readonly readStatus: () => PoolStatus,
  ) {
    this.#previous = readStatus();
    this.#schedule();
  }

  since(time: number): Interval[] {
    const [oldest, now] = [Math.max(time, Date.now() - PAST_MS), Date.now()];
    return this.#readCells()
      .map(({ interval }) => interval)
      .filter((each) => each.time > oldest && each.time <= now);
  }

  /** Returns the cells that have been written, oldest first. */
  #readCells(): Cell[] {
    const bytes = Buffer.alloc(CELLS * CELL_BYTES);
    readSync(this.segment.fd, bytes, 0, bytes.length, native.layout.pastAt);
    const cells = Array.from({ length: CELLS }, (_, index): Cell[] => {
      try {
        const at = index * CELL_BYTES;
        return bytes[at] ? [JSON.parse(bytes.toString('latin1', at, at + CELL_BYTES)) as Cell] : [];
      } catch {
        // Another monitor is writing this cell.
        return [];
      }
    });
    return cells
      .flat()
      .filter((cell) => cell?.interval?.time > 0)
      .toSorted((a, b) => a.interval.time - b.interval.time);
  }

  /** Returns the counts in the last cell, so a new monitor shows the reload that started it. */
  #markedBefore(time: number): Marks {
    const last = this.#readCells().findLast(({ interval }) => stepOf(interval.time) < stepOf(time));
    return last?.marks ?? { reloads: 0, crashes: 0 };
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
    const [interval, marks] = [intervalBetween(before, status), marksOf(status)];
    interval.memoryMiB.splice(MOST_WORKERS);
    Object.assign(interval, marksBetween(this.#marked ?? this.#markedBefore(status.time), marks));
    this.#marked = marks;
    const text = JSON.stringify({ interval, marks } satisfies Cell);
    writeSync(
      this.segment.fd,
      text.padEnd(CELL_BYTES).slice(0, CELL_BYTES),
      native.layout.pastAt + (stepOf(status.time) % CELLS) * CELL_BYTES,
    );
  }
}
