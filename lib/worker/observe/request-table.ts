/** Describes a request that is checked against `--slow-after`. Method and path are Latin-1. */
export interface SlowRequest {
  method: string;
  path: string;
  /** This comes from `monotonicMs`, which reads one clock in every thread. */
  started: number;
  /** This is true until the app's handler returns, so the request is holding the event loop. */
  running: boolean;
}

const LINE_BYTES = 512;
const ROW_BYTES = 8 + 4 + 2 + 2 + LINE_BYTES;
const UNWATCHED = 0;
const LAST_STAMP = 2 ** 31 - 1;

/**
 * Keeps a worker's requests in flight in memory that the watchdog thread can read while the event
 * loop is blocked. Whichever thread clears a row's stamp reports that request, so it is reported
 * once.
 */
export class RequestTable {
  readonly #started: Float64Array;
  readonly #stamps: Int32Array;
  readonly #lengths: Uint16Array;
  readonly #running: Uint16Array;
  readonly #lines: Buffer;
  readonly #freeRows: number[] = [];
  #rowsUsed = 0;
  #lastStamp = 0;

  static create(rows: number): RequestTable {
    return new RequestTable(new SharedArrayBuffer(rows * ROW_BYTES));
  }

  constructor(readonly memory: SharedArrayBuffer) {
    const rows = memory.byteLength / ROW_BYTES;
    this.#started = new Float64Array(memory, 0, rows);
    this.#stamps = new Int32Array(memory, rows * 8, rows);
    this.#lengths = new Uint16Array(memory, rows * 12, rows);
    this.#running = new Uint16Array(memory, rows * 14, rows);
    this.#lines = Buffer.from(memory, rows * 16);
  }

  /** Adds a request and returns its row, or undefined if all are full. The main thread calls it. */
  add({ method, path, started, running }: SlowRequest): number | undefined {
    if (this.#freeRows.length === 0 && this.#rowsUsed === this.#stamps.length) return undefined;
    const row = this.#freeRows.pop() ?? this.#rowsUsed++;
    const line = `${method} ${path}`;
    this.#started[row] = started;
    this.#running[row] = Number(running);
    this.#lengths[row] = this.#lines.write(line, row * LINE_BYTES, LINE_BYTES, 'latin1');
    this.#lastStamp = (this.#lastStamp % LAST_STAMP) + 1;
    Atomics.store(this.#stamps, row, this.#lastStamp);
    return row;
  }

  /** Notes that the app's handler has returned. The main thread calls it. */
  markReturned(row: number): void {
    this.#running[row] = 0;
  }

  /** Frees a row, and says whether its request is still unreported. The main thread calls it. */
  remove(row: number): boolean {
    this.#freeRows.push(row);
    return Atomics.exchange(this.#stamps, row, UNWATCHED) !== UNWATCHED;
  }

  /**
   * Takes the requests that started by `cutoff`, and finds the first start after it. The watchdog
   * thread calls it.
   */
  takeOlderThan(cutoff: number): { requests: SlowRequest[]; nextStart: number } {
    const requests: SlowRequest[] = [];
    let nextStart = Infinity;
    for (let row = 0; row < this.#stamps.length; row++) {
      const stamp = Atomics.load(this.#stamps, row);
      if (stamp === UNWATCHED) continue;
      const started = this.#started[row] ?? 0;
      if (started > cutoff) {
        nextStart = Math.min(nextStart, started);
        continue;
      }
      const start = row * LINE_BYTES;
      const line = this.#lines.toString('latin1', start, start + (this.#lengths[row] ?? 0));
      const running = this.#running[row] === 1;
      // An unchanged stamp shows that the row was not reused while it was being read.
      if (Atomics.compareExchange(this.#stamps, row, stamp, UNWATCHED) !== stamp) continue;
      const [method = '', ...path] = line.split(' ');
      requests.push({ method, path: path.join(' '), started, running });
    }
    return { requests, nextStart };
  }
}
