import type { SharedObjects } from '../addon';

/** Tells whatever waits in this process that another process may have let it go on. */
export class WakeUps {
  readonly #listeners = new Set<() => void>();
  /** These are among the listeners, and keep the event loop alive. */
  readonly #keepingAlive = new Set<() => void>();
  #listening = false;

  constructor(private readonly objects: SharedObjects) {}

  /** A caller misses no wake-up if it checks its condition and calls this in the same tick. */
  add(listener: () => void, { keepAlive = true } = {}): void {
    if (!this.#listening) {
      this.objects.listen(() => this.#tell());
      this.#listening = true;
    }
    this.#listeners.add(listener);
    if (keepAlive && this.#keepingAlive.add(listener).size === 1) this.objects.keepAlive(true);
  }

  remove(listener: () => void): void {
    this.#listeners.delete(listener);
    if (this.#keepingAlive.delete(listener) && this.#keepingAlive.size === 0)
      this.objects.keepAlive(false);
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

  /** A listener that is added meanwhile waits for its own wake-up, or this might never end. */
  #tell(): void {
    for (const listener of Array.from(this.#listeners))
      if (this.#listeners.has(listener)) listener();
  }
}
