import { log } from '../common/log';
import type { SharedObjects, Permits } from '../addon';
import { checkFunction, checkKeys, refuse } from './arguments';
import type { WakeUps } from './wake-ups';
import type { AcquireOptions, Semaphore, SemaphoreOptions } from './types';
import { WaitQueue } from './wait-queue';

/** A semaphore has at most this many permits, and a timer waits at most this many milliseconds. */
const INT32_MAX = 2 ** 31 - 1;
const ACQUIRED = Promise.resolve();

interface Waiter {
  since: number;
  admit(): void;
}

function timeoutOf({ timeout = Infinity }: AcquireOptions): number {
  if (typeof timeout !== 'number' || !(timeout >= 0)) {
    refuse('timeout', 'a number of milliseconds', timeout);
  }
  return timeout > INT32_MAX ? Infinity : timeout;
}

/** This process's waiters queue here, and the first of them holds its place in the pool's queue. */
export class SharedSemaphore implements Semaphore {
  readonly #objects: SharedObjects;
  readonly #wakeUps: WakeUps;
  readonly #name: string;
  readonly #id: number;
  readonly #permits: Permits;
  readonly #waiters = new WaitQueue<Waiter>();
  #watch: NodeJS.Timeout | undefined;
  #warned = false;

  constructor(
    objects: SharedObjects,
    wakeUps: WakeUps,
    name: string,
    initial: number,
    options: SemaphoreOptions,
  ) {
    if (!Number.isInteger(initial) || initial < 0 || initial > INT32_MAX) {
      refuse(`the initial value of '${name}'`, `a whole number from 0 to ${INT32_MAX}`, initial);
    }
    checkKeys(`the options of '${name}'`, options, ['reclaim']);
    const { reclaim = true } = options;
    if (typeof reclaim !== 'boolean') refuse('reclaim', 'true or false', reclaim);
    this.#objects = objects;
    this.#wakeUps = wakeUps;
    this.#name = name;
    this.#id = objects.openSemaphore(name, initial, reclaim);
    this.#permits = objects.permitsOf(this.#id);
  }

  tryAcquire(): boolean {
    return this.#waiters.size === 0 && this.#permits.take() !== false;
  }

  acquire(options?: AcquireOptions): Promise<void> {
    if (options === undefined && this.tryAcquire()) return ACQUIRED;
    return new Promise((resolve, reject) => this.#wait(options ?? {}, resolve, reject));
  }

  acquireSync(options?: Pick<AcquireOptions, 'timeout'>): void {
    if (options !== undefined) checkKeys('the options of acquireSync', options, ['timeout']);
    const timeout = options === undefined ? Infinity : timeoutOf(options);
    if (this.tryAcquire()) return;
    // The process's other waiters cannot run meanwhile, so this one goes in their place.
    const since = this.#waiters.first?.since ?? this.#objects.now();
    const acquired = this.#objects.awaitTurn(this.#id, since, this.#waiters.size + 1, timeout);
    this.#serve();
    if (!acquired) throw this.#timedOut(timeout);
  }

  release(): void {
    if (this.#permits.give() === false && !this.#warned) {
      this.#warned = true;
      log.warn(
        'a semaphore was released by a process that held no permit, which adds one; ' +
          'if it is a signal, create it with { reclaim: false }',
        { semaphore: this.#name },
      );
    }
    if (this.#waiters.size > 0) this.#serve();
  }

  async use<T>(fn: () => T, options?: AcquireOptions): Promise<Awaited<T>> {
    checkFunction('the argument of use', fn);
    await this.acquire(options);
    try {
      return await fn();
    } finally {
      this.release();
    }
  }

  value(): number {
    return this.#objects.available(this.#id);
  }

  #wait(options: AcquireOptions, resolve: () => void, reject: (reason: unknown) => void): void {
    checkKeys('the options of acquire', options, ['signal', 'timeout']);
    const timeout = timeoutOf(options);
    const { signal } = options;
    if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
      refuse('signal', 'an AbortSignal', signal);
    }
    if (signal?.aborted) return reject(signal.reason);
    if (this.tryAcquire()) return resolve();

    const leave = (): void => {
      this.#waiters.remove(place);
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    };
    const giveUp = (reason: unknown): void => {
      leave();
      reject(reason);
      this.#serve();
    };
    const abort = (): void => giveUp(signal?.reason);
    const admit = (): void => {
      leave();
      resolve();
    };

    this.#wakeUps.add(this.#serve);
    const place = this.#waiters.push({ since: this.#objects.now(), admit });
    const timer =
      timeout === Infinity ? undefined : setTimeout(() => giveUp(this.#timedOut(timeout)), timeout);
    signal?.addEventListener('abort', abort);
    this.#serve();
  }

  /** Admits the waiters whose turn has come, and keeps the pool's queue in step with ours. */
  readonly #serve = (): void => {
    clearTimeout(this.#watch);
    for (let waiter; (waiter = this.#waiters.first);) {
      const delay = this.#objects.takeTurn(this.#id, waiter.since, this.#waiters.size);
      if (delay > 0) {
        if (delay !== Infinity) this.#watch = setTimeout(this.#serve, delay);
        return;
      }
      waiter.admit();
    }
    this.#objects.leaveQueue(this.#id);
    this.#wakeUps.remove(this.#serve);
  };

  #timedOut(timeout: number): Error {
    const error = new Error(`no permit of the semaphore '${this.#name}' within ${timeout} ms`);
    return Object.assign(error, { name: 'TimeoutError' });
  }
}
