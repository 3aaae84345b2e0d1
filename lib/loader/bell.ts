import type { Member } from '../native';

/** Tells whatever waits in this process that another process may have let it go on. */
export class Bell {
  readonly #member: Member;
  readonly #listeners = new Set<() => void>();
  #listening = false;

  constructor(member: Member) {
    this.#member = member;
  }

  /** No ring is missed by a caller who looked, and then calls this in the same tick. */
  add(listener: () => void): void {
    if (!this.#listening) {
      this.#member.listen(() => this.#listeners.forEach((each) => each()));
      this.#listening = true;
    }
    if (this.#listeners.size === 0) this.#member.keepAlive(true);
    this.#listeners.add(listener);
  }

  remove(listener: () => void): void {
    if (this.#listeners.delete(listener) && this.#listeners.size === 0) {
      this.#member.keepAlive(false);
    }
  }

  nextRing(): Promise<void> {
    return new Promise((resolve) => {
      const listener = (): void => {
        this.remove(listener);
        resolve();
      };
      this.add(listener);
    });
  }
}
