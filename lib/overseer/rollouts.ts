import { monotonicMs } from '../common/clock';
import { describeError, PlainError } from '../common/errors';
import { log } from '../common/log';
import type { LastReload } from '../common/pool-facts';
import type { Segment } from '../addon';
import type { Child } from './children/spawner';
import { POOL_IS_STOPPING } from './control/protocol';
import type { Notify } from './notifier';
import type { Pool } from './pool';
import { hasTakenOver, othersHaveLeft } from './policy/reconcile';
import type { Scaler } from './scaler';
import { isWorker, type Release } from './policy/state';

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

interface Rollout {
  number: number;
  outcome: Outcome;
  /** This is false until its release has been found. */
  isLoading: boolean;
  /** This death has rolled it back. */
  undoneBy?: string;
}

export interface KeptRollouts {
  /** This many have ended. The successor begins the running one again. */
  count: number;
  last: LastReload | null;
}

/**
 * Brings in one generation at a time: the first, then each reload. Reloads that are asked for
 * meanwhile become one, which starts afterwards and so sees the newest code.
 */
export class Rollouts {
  last: LastReload | null = null;
  #running: Rollout | undefined;
  #queued: Outcome | undefined;
  #count = 0;

  constructor(
    private readonly pool: Pool,
    private readonly scaler: Scaler,
    private readonly segment: Segment,
    private readonly findRelease: () => Promise<Release>,
    private readonly notify: Notify,
  ) {}

  get state(): 'booting' | 'reloading' | 'serving' {
    if (!this.#running) return this.#queued ? 'reloading' : 'serving';
    return this.#running.number === 1 ? 'booting' : 'reloading';
  }

  start(release: Release): Promise<void> {
    const rollout = this.#begin(new Outcome());
    this.#load(rollout, release);
    return rollout.outcome.promise;
  }

  reload(): Promise<void> {
    // No reconcile follows once the pool has ended.
    if (this.pool.state.stop) queueMicrotask(() => this.advance());
    else this.pool.changed();
    return (this.#queued ??= new Outcome()).promise;
  }

  describe(): KeptRollouts {
    return { count: this.#count - 1, last: this.last };
  }

  resume({ count, last }: KeptRollouts): void {
    [this.#count, this.last] = [count, last];
    void this.reload();
  }

  /** Moves the rollouts on. Call it whenever the pool's state has changed. */
  advance(): void {
    const { state } = this.pool;
    if (state.stop) {
      const error = new PlainError(POOL_IS_STOPPING);
      for (const outcome of [this.#running?.outcome, this.#queued]) outcome?.reject(error);
      this.#running = this.#queued = undefined;
      return;
    }
    const running = this.#running;
    if (running?.undoneBy !== undefined) {
      if (othersHaveLeft(state, monotonicMs())) this.#end(running, 'rolled-back', running.undoneBy);
    } else if (running?.isLoading && hasTakenOver(state, monotonicMs())) this.#succeed(running);
    if (this.#running || !this.#queued) return;

    const rollout = this.#begin(this.#queued);
    this.#queued = undefined;
    log.info('reloading', { generation: rollout.number });
    this.findRelease().then(
      (release) => this.#running === rollout && this.#load(rollout, release),
      (error: unknown) => this.#running === rollout && this.#fail(rollout, describeError(error)),
    );
  }

  /** Fails the running start or reload if the death of `child` ruins it, and says if it did. */
  failsOn(child: Child, cause: string): boolean {
    const running = this.#running;
    if (!running) return false;
    const { next, previous } = this.pool.state;
    const isNew = isWorker(child) && child.generation === running.number;
    // The workers of a bad release often die together, and one that stands by serves nobody.
    if ((isNew && running.undoneBy !== undefined) || child.stage === 'standby') {
      log.warn(cause.split('\n', 1)[0] ?? '');
      return true;
    }
    if (isNew && previous) {
      running.undoneBy = cause;
      log.error('rolling the reload back; the old workers serve again', { stack: cause });
      this.pool.rollBack();
      return true;
    }
    // Past its commit a reload cannot fail: its code serves, and a death is a crash like any other.
    const canFail = running.number === 1 || next !== undefined;
    const fatal = isWorker(child)
      ? canFail && isNew && child.servingAt === undefined
      : running.number === 1 && child.seat.role !== 'auxiliary';
    if (fatal) this.#fail(running, cause);
    return fatal;
  }

  #begin(outcome: Outcome): Rollout {
    return (this.#running = { number: ++this.#count, outcome, isLoading: false });
  }

  #load(rollout: Rollout, release: Release): void {
    rollout.isLoading = true;
    const size = this.scaler.sizeFor(release.settings);
    this.pool.state.next = { ...release, number: rollout.number, size };
    this.pool.changed();
  }

  #succeed(rollout: Rollout): void {
    const { number: generation } = rollout;
    if (generation > 1) log.info('reloaded', { generation, workers: this.pool.state.size });
    this.#end(rollout, 'succeeded');
  }

  #fail(rollout: Rollout, cause: string): void {
    this.pool.abandonNext();
    if (rollout.number === 1) {
      log.error('cannot start', { stack: cause });
      this.pool.failed = true;
      this.pool.stop('kill');
    } else {
      log.error('reload failed; the old workers serve on', { stack: cause });
    }
    this.#end(rollout, 'failed', cause);
  }

  #end(
    { number, outcome: promise }: Rollout,
    outcome: LastReload['outcome'],
    cause?: string,
  ): void {
    this.#running = undefined;
    if (number > 1) {
      const counter = cause === undefined ? 'reloads' : 'failedReloads';
      this.segment.updatePool({ [counter]: this.segment.pool()[counter] + 1 });
      const error = cause?.split('\n', 1)[0] ?? null;
      this.last = { time: Date.now(), generation: number, outcome, error };
      const fields = { generation: number, error: cause };
      if (outcome === 'failed') this.notify('reload-failed', 'the reload failed', fields);
      if (outcome === 'rolled-back') this.notify('rollback', 'the reload was rolled back', fields);
    }
    if (cause === undefined) promise.resolve();
    else promise.reject(new PlainError(cause));
  }
}
