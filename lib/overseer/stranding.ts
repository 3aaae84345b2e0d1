import { existsSync } from 'node:fs';
import { monotonicMs } from '../common/clock';
import { log } from '../common/log';
import { isUnattended } from './policy/reconcile';
import type { Pool } from './pool';
import { whyUnusable } from './release/installation';
import type { Rollouts } from './rollouts';

/** An install removes files before it writes them, so they get this long to come back. */
const GRACE_MS = 10_000;

/** Acts for a pool whose files have gone, so that it can start no more workers. */
export class Stranding {
  #since: number | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly rollouts: Rollouts,
  ) {}

  /** A reload finds whatever has taken the place of those files. */
  noteDeath(): void {
    const cause = !this.pool.state.stop && this.rollouts.state === 'serving' && this.#cause();
    if (!cause) return;
    log.warn(`${cause}, so the pool reloads`);
    void this.rollouts.reload();
  }

  /** Ends a pool that has no worker left, so that whatever watches it can start another. */
  check(): void {
    const { state } = this.pool;
    const cause = state.size > 0 && isUnattended(state) && this.#cause();
    this.#since = cause ? (this.#since ?? monotonicMs()) : undefined;
    if (this.#since === undefined || this.rollouts.state !== 'serving') return;
    if (monotonicMs() - this.#since < GRACE_MS) return;
    log.error(`no worker can be started, so the pool exits: ${cause}`);
    this.pool.failed = true;
    this.pool.stop('graceful');
  }

  #cause(): string | undefined {
    const { installation, settings } = this.pool.state.current;
    const { app, loader = app } = settings;
    // Node also runs a script that is named without its extension.
    const gone = [app, loader].find((path) => !existsSync(path) && !existsSync(`${path}.js`));
    return whyUnusable(installation) ?? (gone && `${gone} no longer exists`);
  }
}
