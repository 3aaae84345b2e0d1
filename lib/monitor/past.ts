import { readSync, writeSync } from 'node:fs';
import { native, type Segment } from '../addon';
import type { PoolStatus } from './status-types';
import { intervalBetween, PAST_MS, PAST_STEP_MS } from './view/history';
import { deployMarks, endOf, type Mark, mergeMarks, type Step } from './view/marks';

const CELLS = PAST_MS / PAST_STEP_MS;
const CELL_BYTES = 1024;
/** Only this many workers' memory fits in a cell. */
const MOST_WORKERS = 64;
/** The segment only counts crashes, so a crash's time is when the count was seen to grow. */
const CRASH_WATCH_MS = 1000;

/** These say how far the marking has come, since the pool's start. */
interface Marked {
  reloads: number;
  crashes: number;
  /** The last deploy that has a mark ended at this time. The second release does not write it. */
  deployedAt?: number;
}

/** Earlier releases read and write the same cells, so this form only grows. */
interface Cell {
  interval: Step;
  marks: Marked;
}

const crashesOf = ({ restarts }: Pick<PoolStatus, 'restarts'>): number =>
  restarts.crash + restarts.stall;

const stepOf = (time: number): number => Math.floor(time / PAST_STEP_MS);

/**
 * Keeps the last hour for the live page. It lies in the segment's file as a ring of JSON texts, so
 * that it outlives this monitor.
 */
export class Past {
  #previous: PoolStatus;
  #marked: Required<Marked> | undefined;
  #crashes: number;
  #crashedAt: number | undefined;

  constructor(
    private readonly segment: Segment,
    private readonly readStatus: () => PoolStatus,
  ) {
    this.#previous = readStatus();
    this.#crashes = crashesOf(this.#previous);
    this.#schedule();
    setInterval(() => this.#watchCrashes(segment.pool()), CRASH_WATCH_MS).unref();
  }

  since(time: number): Step[] {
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
  #markedBefore(time: number): Required<Marked> {
    const last = this.#readCells().findLast(({ interval }) => stepOf(interval.time) < stepOf(time));
    return { reloads: 0, crashes: 0, deployedAt: last?.interval.time ?? 0, ...last?.marks };
  }

  #watchCrashes(pool: Pick<PoolStatus, 'restarts'>): void {
    if (crashesOf(pool) > this.#crashes) this.#crashedAt ??= Date.now();
    this.#crashes = crashesOf(pool);
  }

  /** Returns what has happened since the last cell, and the counts for the next to start from. */
  #mark(status: PoolStatus) {
    const before = this.#marked ?? this.#markedBefore(status.time);
    const ended = status.deploys.filter((deploy) => endOf(deploy) > before.deployedAt);
    const marked = {
      reloads: status.reloads + status.failedReloads,
      crashes: crashesOf(status),
      deployedAt: Math.max(before.deployedAt, ...ended.map(endOf)),
    };
    const [reloads, crashes] = [marked.reloads - before.reloads, marked.crashes - before.crashes];
    const crash: Mark = { kind: 'crash', time: this.#crashedAt ?? status.time, count: crashes };
    const marks = mergeMarks([...ended.flatMap(deployMarks), ...(crashes > 0 ? [crash] : [])]);
    [this.#marked, this.#crashes, this.#crashedAt] = [marked, marked.crashes, undefined];
    // During a downgrade the overseer tells of no deploys, so the counts must stand for the marks.
    return { happened: { reloads, crashes, ...(status.deploys.length > 0 && { marks }) }, marked };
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
    const { happened, marked } = this.#mark(status);
    const interval = { ...intervalBetween(before, status), ...happened };
    interval.memoryMiB.splice(MOST_WORKERS);
    const text = JSON.stringify({ interval, marks: marked } satisfies Cell);
    writeSync(
      this.segment.fd,
      text.padEnd(CELL_BYTES).slice(0, CELL_BYTES),
      native.layout.pastAt + (stepOf(status.time) % CELLS) * CELL_BYTES,
    );
  }
}
