import type { UpgradedSocket } from './upgraded-socket';

const LONGEST_PAUSE_MS = 100;
/** These are shares of the time that `closeAll` is given. */
const [SPREAD, LINGER] = [0.7, 0.2];

/** Keeps the sockets that have left HTTP, so that a leaving worker can wait for them and close them. */
export class UpgradedSockets {
  readonly #open = new Set<UpgradedSocket>();
  readonly #closing = new WeakSet<UpgradedSocket>();
  #onNone: (() => void) | undefined;

  /** One function serves all the sockets, as a closure for each would add to what an idle one costs. */
  readonly #remove = (socket: UpgradedSocket): void => {
    this.#open.delete(socket);
    this.publish(this.#open.size);
    if (this.#open.size === 0) this.#onNone?.();
  };

  constructor(private readonly publish: (count: number) => void) {}

  add(socket: UpgradedSocket): void {
    socket.whenClosed(this.#remove);
    this.#open.add(socket);
    this.publish(this.#open.size);
  }

  whenNone(): Promise<void> {
    return new Promise((resolve) => (this.#open.size === 0 ? resolve() : (this.#onNone = resolve)));
  }

  /** Closes them one by one within `milliseconds`, so that their clients do not all return at once. */
  closeAll(milliseconds: number): void {
    if (milliseconds === 0) return this.#open.forEach((socket) => socket.goAway());
    const due = [...this.#open].filter((socket) => !this.#closing.has(socket));
    const pause = Math.min(LONGEST_PAUSE_MS, (milliseconds * SPREAD) / due.length);
    for (const [turn, socket] of due.entries()) {
      this.#closing.add(socket);
      setTimeout(() => socket.goAway(), turn * pause).unref();
      setTimeout(() => socket.destroy(), turn * pause + milliseconds * LINGER).unref();
    }
  }
}
