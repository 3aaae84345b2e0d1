import { PlainError } from '../common/errors';
import { POOL_IS_STOPPING } from './control/protocol';
import type { News } from './policy/events';

class Waiters {
  resolve!: () => void;
  reject!: (error: Error) => void;
  readonly promise = new Promise<void>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  constructor() {
    // Nobody awaits a reload that a signal asked for, so its rejection must be handled here.
    this.promise.catch(() => {});
  }
}

/** Tells those who wait for the start, or for a reload, how it has ended. */
export class Outcomes {
  #running: Waiters | undefined;
  #next: Waiters | undefined;
  #isStopping = false;

  /** Settles with the next rollout that begins. */
  next(): Promise<void> {
    const waiters = (this.#next ??= new Waiters());
    if (this.#isStopping) waiters.reject(new PlainError(POOL_IS_STOPPING));
    return waiters.promise;
  }

  hear(news: News): void {
    if (news.type === 'began') [this.#running, this.#next] = [this.#next, undefined];
    else if (news.type === 'ended' && news.outcome === 'succeeded') this.#running?.resolve();
    else if (news.type === 'ended')
      this.#running?.reject(new PlainError(news.cause ?? POOL_IS_STOPPING));
    else if (news.type === 'listeners-closed') {
      this.#isStopping = true;
      void this.next();
    }
  }
}
