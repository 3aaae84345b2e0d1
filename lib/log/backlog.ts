const MAX_BYTES = 4 * 1024 * 1024;
const FIRST_RETRY_MS = 1;

export const countLines = (lines: string | Buffer): number => String(lines).split('\n').length - 1;

/** Holds what a log will not take yet, and tries again later. Its owner drops lines once it is full. */
export class Backlog {
  readonly pieces: Buffer[] = [];
  /** This many lines were dropped. `onLoss` hears of them once the log has caught up. */
  lostLines = 0;
  #size = 0;
  #retry: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;

  /** `write` returns how many bytes the log took, which is 0 if it has no room. */
  constructor(
    private readonly write: (bytes: Buffer) => number,
    private readonly onLoss: (lines: number) => void,
    private readonly longestRetryMs: number,
  ) {}

  get isFull(): boolean {
    return this.#size >= MAX_BYTES;
  }

  /** Writes at once, unless a retry is due anyway. */
  add(bytes: Buffer): void {
    this.pieces.push(bytes);
    this.#size += bytes.length;
    if (!this.#retry) this.flush();
  }

  flush(): void {
    clearTimeout(this.#retry);
    this.#retry = undefined;
    let finished = 0;
    for (let bytes, written; (bytes = this.pieces[finished]) && (written = this.write(bytes));) {
      this.#size -= written;
      this.#retryMs = FIRST_RETRY_MS;
      if (written === bytes.length) finished++;
      else this.pieces[finished] = bytes.subarray(written);
    }
    this.pieces.splice(0, finished);
    if (this.pieces.length > 0) return this.flushLater();
    const lines = this.lostLines;
    this.lostLines = 0;
    if (lines > 0) this.onLoss(lines);
  }

  flushLater(): void {
    this.#retry = setTimeout(() => this.flush(), this.#retryMs).unref();
    this.#retryMs = Math.min(this.#retryMs * 2, this.longestRetryMs);
  }
}
