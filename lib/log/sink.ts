import { writeSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { Keep } from '../common/saving';
import type { SavedSink } from '../common/succession-record';
import { Backlog, countLines } from './backlog';
import { forJournal, isJournal, type Priority } from './journal';
import { openTarget, targetAt, type Target } from './target';

const LONGEST_RETRY_MS = 500;
const NEWLINE = 0x0a;

/** Writes whole lines to one log, and never waits or throws. */
export class Sink {
  #target: Target;
  readonly #backlog = new Backlog(
    (bytes) => this.#send(bytes),
    (lines) => this.onLoss({ log: this.path, lines, cause: this.#cause }),
    LONGEST_RETRY_MS,
  );
  #midLine = false;
  /** The target has changed in the middle of a line, whose rest must not begin the new one. */
  #dropsRestOfLine = false;
  #cause = '';
  #closed = false;

  constructor(
    from: string | SavedSink,
    private readonly onLoss: (loss: { log: string; lines: number; cause: string }) => void,
  ) {
    const { path, fd, backlog, loss }: SavedSink =
      typeof from === 'string' ? { path: from, fd: undefined, backlog: '' } : from;
    this.#target = fd === undefined ? openTarget(path) : targetAt(path, fd, true);
    if (loss) [this.#backlog.lostLines, this.#cause] = [loss.lines, loss.cause];
    if (!backlog) return;
    // A flush may report the loss, and the logs that would take the report are still being made.
    this.#backlog.flushLater();
    this.#backlog.add(Buffer.from(backlog, 'base64'));
  }

  save(keep: Keep): SavedSink {
    const { path, fd, owned } = this.#target;
    const backlog = Buffer.concat(this.#backlog.pieces).toString('base64');
    const loss = { lines: this.#backlog.lostLines, cause: this.#cause };
    return { path, fd: owned ? keep(fd) : undefined, backlog, loss };
  }

  get path(): string {
    return this.#target.path;
  }

  get isJournal(): boolean {
    return isJournal(this.#target.identity);
  }

  sharesTargetWith(other: Sink): boolean {
    return this.#target.identity === other.#target.identity;
  }

  /** A report of lost lines sets `mustKeep`, or it would be dropped like them. */
  write(lines: string | Buffer, priority: Priority, mustKeep = false): void {
    if (this.#closed) return;
    if (this.#backlog.isFull && !mustKeep) this.#backlog.lostLines += countLines(lines);
    else if (this.isJournal) this.#backlog.add(forJournal(lines, priority));
    else this.#backlog.add(typeof lines === 'string' ? Buffer.from(lines) : lines);
  }

  /** Throws, and keeps the present target, if the new one cannot be opened. */
  open(path: string): void {
    if (this.#closed) return;
    const previous = this.#target;
    this.#target = openTarget(path);
    previous.close();
    if (previous.identity !== this.#target.identity) this.#dropsRestOfLine = this.#midLine;
    this.#backlog.flush();
  }

  /** Gives a slow reader until `deadline` (of `performance.now`) to take the backlog. */
  async close(deadline: number): Promise<void> {
    const backlog = this.#backlog;
    backlog.flush();
    while (backlog.pieces.length > 0 && this.#cause === 'EAGAIN' && performance.now() < deadline) {
      await delay(1);
      backlog.flush();
    }
    if (this.#closed) return;
    this.#closed = true;
    this.#target.close();
    for (const bytes of backlog.pieces.splice(0)) backlog.lostLines += countLines(bytes);
    backlog.flush();
  }

  #send(bytes: Buffer): number {
    if (this.#dropsRestOfLine) {
      this.#dropsRestOfLine = this.#midLine = false;
      this.#backlog.lostLines++;
      return bytes.indexOf(NEWLINE) + 1;
    }
    try {
      const written = writeSync(this.#target.fd, bytes);
      this.#midLine = bytes[written - 1] !== NEWLINE;
      return written;
    } catch (error) {
      this.#cause = (error as NodeJS.ErrnoException).code ?? 'unknown';
      return 0;
    }
  }
}
