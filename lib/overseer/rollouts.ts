import { describeError, PlainError } from '../common/errors';
import { log } from '../common/log';
import type { Settings } from '../common/settings';
import type { Segment } from '../addon';
import type { Child } from './children/spawner';
import type { Pool } from './pool';
import { hasTakenOver } from './policy/reconcile';
import { pinRelease } from './release';
import type { Scaler } from './scaler';
import { isWorker } from './policy/state';

/** Reads the settings again, and lists the changed options that only a restart can apply. */
export type Reread = () => { settings: Settings; ignored: string[] };

class Outcome {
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

/**
 * Brings in one generation at a time: the first, then each reload. Reloads that are asked for
 * meanwhile become one, which starts afterwards and so sees the newest code.
 */
export class Rollouts {
  #running: { number: number; outcome: Outcome } | undefined;
  #queued: Outcome | undefined;
  #count = 0;

  constructor(
    private readonly pool: Pool,
    private readonly scaler: Scaler,
    private readonly segment: Segment,
    private readonly reread: Reread,
  ) {}

  get state(): 'booting' | 'reloading' | 'serving' {
    if (!this.#running) return 'serving';
    return this.#running.number === 1 ? 'booting' : 'reloading';
  }

  start(settings: Settings): Promise<void> {
    const outcome = new Outcome();
    this.#running = { number: ++this.#count, outcome };
    this.#load(settings);
    return outcome.promise;
  }

  reload(): Promise<void> {
    const { promise } = (this.#queued ??= new Outcome());
    this.advance();
    return promise;
  }

  /** Moves the rollouts on. Call it whenever the pool's state has changed. */
  advance(): void {
    const { state } = this.pool;
    if (state.stop) {
      const error = new PlainError('the pool is stopping');
      for (const outcome of [this.#running?.outcome, this.#queued]) outcome?.reject(error);
      this.#running = this.#queued = undefined;
      return;
    }
    if (this.#running && hasTakenOver(state, performance.now())) this.#succeed(this.#running);
    if (this.#running || !this.#queued) return;

    this.#running = { number: ++this.#count, outcome: this.#queued };
    this.#queued = undefined;
    log.info('reloading', { generation: this.#count });
    try {
      const { settings, ignored } = this.reread();
      for (const option of ignored) log.warn(`${option} has changed, which needs a restart`);
      this.#load(pinRelease(settings));
    } catch (error) {
      this.#fail(describeError(error));
    }
  }

  /** Fails the running start or reload if the death of `child` ruins it, and says if it did. */
  failsOn(child: Child, cause: string): boolean {
    if (!this.#running) return false;
    const { number } = this.#running;
    // Past its commit a reload cannot fail: its code serves, and a death is a crash like any other.
    const canFail = number === 1 || this.pool.state.next !== undefined;
    const fatal = isWorker(child)
      ? canFail && child.generation === number && child.servingAt === undefined
      : number === 1 && child.seat.role !== 'auxiliary';
    if (fatal) this.#fail(cause);
    return fatal;
  }

  #load(settings: Settings): void {
    this.pool.state.next = { number: this.#count, settings, size: this.scaler.sizeFor(settings) };
    this.pool.changed();
  }

  #succeed({ number, outcome }: { number: number; outcome: Outcome }): void {
    this.#running = undefined;
    if (number > 1) {
      this.segment.updatePool({ reloads: this.segment.pool().reloads + 1 });
      log.info('reloaded', { generation: number, workers: this.pool.state.size });
    }
    outcome.resolve();
  }

  #fail(cause: string): void {
    const running = this.#running;
    this.#running = undefined;
    this.pool.abandonNext();
    if (running?.number === 1) {
      log.error('cannot start', { stack: cause });
      this.pool.failed = true;
      this.pool.stop('kill');
    } else {
      this.segment.updatePool({ failedReloads: this.segment.pool().failedReloads + 1 });
      log.error('reload failed; the old workers serve on', { stack: cause });
    }
    running?.outcome.reject(new PlainError(cause));
  }
}
