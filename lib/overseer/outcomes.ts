import { PlainError } from '../common/errors';
import { POOL_IS_STOPPING, STARTED_AGAIN } from './control/protocol';
import type { News } from './policy/events';

function newWaiters() {
  let settle!: (error?: string) => void;
  const promise = new Promise<void>((resolve, reject) => {
    settle = (error) => (error === undefined ? resolve() : reject(new PlainError(error)));
  });
  // Nobody awaits a reload that a signal asked for, so its rejection must be handled here.
  promise.catch(() => {});
  return { promise, settle };
}

/** Tells those who wait for the start, or for a reload, how it has ended. */
export class Outcomes {
  #running = newWaiters();
  #next = newWaiters();

  /** Settles with the next rollout that begins. In a pool that stops, none does. */
  next(): Promise<void> {
    return this.#next.promise;
  }

  hear(news: News): void {
    if (news.type === 'began') [this.#running, this.#next] = [this.#next, newWaiters()];
    else if (news.type === 'listeners-closed') this.#next.settle(POOL_IS_STOPPING);
    else if (news.type === 'ended') {
      const cause = news.startsAgain ? `${news.cause}\n${STARTED_AGAIN}` : news.cause;
      this.#running.settle(news.outcome === 'cancelled' ? POOL_IS_STOPPING : cause);
    }
  }
}
