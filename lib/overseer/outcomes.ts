import { PlainError } from '../common/errors';
import { POOL_IS_STOPPING, STARTED_AGAIN } from './control/protocol';
import type { News } from './policy/events';

function newWaiters() {
  let settle!: (error: string | undefined, warnings?: string[]) => void;
  const promise = new Promise<string[]>((resolve, reject) => {
    settle = (error, warnings = []) =>
      error === undefined ? resolve(warnings) : reject(new PlainError(error));
  });
  // Nobody awaits a reload that a signal asked for, so its rejection must be handled here.
  promise.catch(() => {});
  return { promise, settle };
}

/** Tells those who wait for the start, or for a reload, how it has ended. */
export class Outcomes {
  #running = newWaiters();
  #next = newWaiters();

  running(): Promise<string[]> {
    return this.#running.promise;
  }

  /** Gives the warnings of the next rollout that begins. In a pool that stops, none does. */
  next(): Promise<string[]> {
    return this.#next.promise;
  }

  /** The reload that was waiting its turn will not begin. */
  failNext(cause: string): void {
    this.#next.settle(cause);
    this.#next = newWaiters();
  }

  hear(news: News): void {
    if (news.type === 'began') [this.#running, this.#next] = [this.#next, newWaiters()];
    else if (news.type === 'listeners-closed') this.#next.settle(POOL_IS_STOPPING);
    else if (news.type === 'ended') {
      const cause = news.startsAgain ? `${news.cause}\n${STARTED_AGAIN}` : news.cause;
      this.#running.settle(news.outcome === 'cancelled' ? POOL_IS_STOPPING : cause, news.warnings);
    }
  }
}
