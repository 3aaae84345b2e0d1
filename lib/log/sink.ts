import { writeSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { Keep } from '../common/saving';
import type { SavedSink } from '../common/succession-record';
import { openTarget, targetAt, type Target } from './target';

const MAX_BACKLOG_BYTES = 4 * 1024 * 1024;
const FIRST_RETRY_MS = 1;
const LAST_RETRY_MS = 500;
const NEWLINE = 0x0a;

const countLines = (lines: string | Buffer): number => String(lines).split('\n').length - 1;

/**
 * Writes whole lines to one log, and never waits or throws. What the log will not take yet is kept
 * up to a bound; past it lines are dropped, and counted for `onLoss` once the log recovers.
 */
export class Sink {
  #target: Target;
  readonly #onLoss: (path: string, lines: number, cause: string) => void;
  #backlog: Buffer[] = [];
  #backlogBytes = 0;
  #midLine = false;
  #lostLines = 0;
  #cause = '';
  #retry: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;
  #closed = false;

  constructor(
    from: string | SavedSink,
    onLoss: (path: string, lines: number, cause: string) => void,
  ) {
    const { path, fd, backlog, loss }: SavedSink =
      typeof from === 'string' ? { path: from, fd: undefined, backlog: '' } : from;
    this.#target = fd === undefined ? openTarget(path) : targetAt(path, fd, true);
    this.#onLoss = onLoss;
    if (loss) [this.#lostLines, this.#cause] = [loss.lines, loss.cause];
    if (!backlog) return;
    // A flush may report the loss, and the logs that would take the report are still being made.
    this.#retry = setTimeout(() => this.#flush(), FIRST_RETRY_MS).unref();
    this.#enqueue(Buffer.from(backlog, 'base64'));
  }

  save(keep: Keep): SavedSink {
    const { path, fd, owned } = this.#target;
    const backlog = Buffer.concat(this.#backlog).toString('base64');
    const loss = { lines: this.#lostLines, cause: this.#cause };
    return { path, fd: owned ? keep(fd) : undefined, backlog, loss };
  }

  get path(): string {
    return this.#target.path;
  }

  sharesTargetWith(other: Sink): boolean {
    return this.#target.identity === other.#target.identity;
  }

  /** A report of lost lines `isOwed`, and is kept even past the bound. */
  write(lines: string | Buffer, isOwed = false): void {
    if (this.#closed) return;
    if (this.#backlogBytes >= MAX_BACKLOG_BYTES && !isOwed) {
      this.#lostLines += countLines(lines);
      return;
    }
    this.#enqueue(typeof lines === 'string' ? Buffer.from(lines) : lines);
  }

  #enqueue(bytes: Buffer): void {
    this.#backlog.push(bytes);
    this.#backlogBytes += bytes.length;
    if (!this.#retry) this.#flush();
  }

  /** Throws, and keeps the present target, if the new one cannot be opened. */
  open(path: string): void {
    if (this.#closed) return;
    const previous = this.#target;
    this.#target = openTarget(path);
    previous.close();
    if (this.#midLine && previous.identity !== this.#target.identity) this.#dropRestOfLine();
    this.#flush();
  }

  /** Gives a slow reader until `deadline` (of `performance.now`) to take the backlog. */
  async close(deadline: number): Promise<void> {
    this.#flush();
    while (this.#backlogBytes > 0 && this.#cause === 'EAGAIN' && performance.now() < deadline) {
      await delay(FIRST_RETRY_MS);
      this.#flush();
    }
    if (this.#closed) return;
    this.#closed = true;
    clearTimeout(this.#retry);
    this.#target.close();
    for (const bytes of this.#backlog.splice(0)) this.#lostLines += countLines(bytes);
    this.#reportLoss();
  }

  #flush(): void {
    clearTimeout(this.#retry);
    this.#retry = undefined;
    if (this.#closed) return;
    let finished = 0;
    try {
      for (let bytes; (bytes = this.#backlog[finished]);) {
        const written = writeSync(this.#target.fd, bytes);
        this.#backlogBytes -= written;
        this.#midLine = bytes[written - 1] !== NEWLINE;
        this.#retryMs = FIRST_RETRY_MS;
        if (written === bytes.length) finished++;
        else this.#backlog[finished] = bytes.subarray(written);
      }
    } catch (error) {
      this.#cause = (error as NodeJS.ErrnoException).code ?? 'unknown';
      this.#retry = setTimeout(() => this.#flush(), this.#retryMs).unref();
      this.#retryMs = Math.min(this.#retryMs * 2, LAST_RETRY_MS);
    }
    this.#backlog.splice(0, finished);
    if (this.#backlogBytes === 0) this.#reportLoss();
  }

  #dropRestOfLine(): void {
    const [first] = this.#backlog;
    if (!first) return;
    const length = first.indexOf(NEWLINE) + 1;
    if (length === first.length) this.#backlog.shift();
    else this.#backlog[0] = first.subarray(length);
    this.#backlogBytes -= length;
    this.#midLine = false;
    this.#lostLines++;
  }

  #reportLoss(): void {
    const lines = this.#lostLines;
    this.#lostLines = 0;
    if (lines > 0) this.#onLoss(this.path, lines, this.#cause);
  }
}
