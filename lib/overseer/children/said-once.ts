import type { LogRecord } from '../../common/log';

/** Children choose the messages, so only this many are remembered. */
const MOST_MESSAGES = 256;

/** Remembers the warnings that every child of a generation would repeat. */
export class SaidOnce {
  readonly #messages = new Set<string>();
  #newestGeneration = 0;

  /** A new release is warned afresh, so that its deploy's log is whole. */
  noteGeneration(number: number): void {
    if (number <= this.#newestGeneration) return;
    this.#newestGeneration = number;
    this.#messages.clear();
  }

  isNew({ isOnce, message }: LogRecord): boolean {
    if (!isOnce) return true;
    if (this.#messages.has(message)) return false;
    if (this.#messages.size < MOST_MESSAGES) this.#messages.add(message);
    return true;
  }
}
