import type { SharedObjects } from '../addon';

/** Tells whatever waits in this process that another process may have let it go on. */
export class WakeUps {
  readonly #objects: SharedObjects;
  readonly #listeners = new Set<() => void>();
  #listening = false;

  constructor(objects: SharedObjects) {
    this.#objects = objects;
  }

  /** A caller misses no wake-up if it checks its condition and calls this in the same tick. */
  add(listener: () => void): void {
    if (!this.#listening) {
      this.#objects.listen(() => this.#listeners.forEach((each) => each()));
      this.#listening = true;
    }
    if (this.#listeners.size === 0) this.#objects.keepAlive(true);
    this.#listeners.add(listener);
  }

  remove(listener: () => void): void {
    if (this.#listeners.delete(listener) && this.#listeners.size === 0) {
      this.#objects.keepAlive(false);
    }
  }

  next(): Promise<void> {
    return new Promise((resolve) => {
      const listener = (): void => {
        this.remove(listener);
        resolve();
      };
      this.add(listener);
    });
  }
}
