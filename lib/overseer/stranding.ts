import { existsSync } from 'node:fs';
import { monotonicMs } from '../common/clock';
import { log } from '../common/log';
import type { Child } from './children/spawner';
import type { Identity } from './host/accounts';
import { isOpen, isWorker } from './policy/state';
import type { Pool } from './pool';
import { whyUnusable } from './release/installation';
import { whyTrialFails } from './release/trial-run';
import type { Rollouts } from './rollouts';

/** An install removes files before it writes them, so they get this long to come back. */
const GRACE_MS = 10_000;

/** Acts for a pool whose files have gone or no longer run, so that it can start no more workers. */
export class Stranding {
  /** The pool has been stranded, and without a worker, since this time. */
  #since: number | undefined;
  #trial: Promise<string | undefined> | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly rollouts: Rollouts,
    private readonly identity: Identity,
  ) {}

  /** A reload finds whatever has taken the place of those files. */
  async noteDeath({ servingAt, error, killedFor }: Child): Promise<void> {
    const { state } = this.pool;
    const { current } = state;
    // A child that served, reported an error or had to be killed shows that Node and bladefcgi run.
    const isSuspect = servingAt === undefined && error === undefined && !killedFor;
    const cause = this.#missing() ?? (isSuspect ? await this.#tryOut() : undefined);
    if (!cause || state.stop || state.current !== current) return;
    this.#since ??= monotonicMs();
    if (this.rollouts.state !== 'serving') return;
    log.warn(`${cause}, so the pool reloads`);
    void this.rollouts.reload();
  }

  /** Ends a pool that has no worker left, so that whatever watches it can start another. */
  async check(): Promise<void> {
    if (!this.#isOverdue()) return;
    const cause = this.#missing() ?? (await this.#tryOut());
    if (!cause) this.#since = undefined;
    if (!this.#isOverdue()) return;
    log.error(`no worker can be started, so the pool exits: ${cause}`);
    this.pool.failed = true;
    this.pool.stop('graceful');
  }

  #isOverdue(): boolean {
    const { stop, size, members } = this.pool.state;
    const isServed = members.some((member) => isWorker(member) && isOpen(member));
    if (stop || size === 0 || isServed) this.#since = undefined;
    if (this.#since === undefined || this.rollouts.state !== 'serving') return false;
    return monotonicMs() - this.#since >= GRACE_MS;
  }

  #missing(): string | undefined {
    const { installation, settings } = this.pool.state.current;
    const { app, loader = app } = settings;
    // Node also runs a script that is named without its extension.
    const gone = [app, loader].find((path) => !existsSync(path) && !existsSync(`${path}.js`));
    try {
      return whyUnusable(installation) ?? (gone && `${gone} no longer exists`);
    } catch {
      // The overseer is out of descriptors, which says nothing about the files.
      return undefined;
    }
  }

  /** Workers that fail together share one trial. */
  #tryOut(): Promise<string | undefined> {
    return (this.#trial ??= whyTrialFails(this.pool.state.current, this.identity).finally(
      () => (this.#trial = undefined),
    ));
  }
}
