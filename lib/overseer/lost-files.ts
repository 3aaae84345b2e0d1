import { existsSync } from 'node:fs';
import { monotonicMs } from '../common/clock';
import { log } from '../common/log';
import type { Identity } from './host/accounts';
import type { News } from './policy/events';
import { isProgram, type Seat, seatSettings } from './policy/seats';
import { isServingWorker, phaseOf } from './policy/state';
import type { Pool } from './pool';
import { whyUnusable } from './release/installation';
import { whyTrialFails } from './trial-run';

/** An install removes files before it writes them, so they get this long to come back. */
const GRACE_MS = 10_000;

/** Acts for a pool whose files have gone or no longer run, so that it can start no more workers. */
export class LostFiles {
  /** The files have been lost, and no worker has served, since this time. */
  #since: number | undefined;
  #trial: Promise<string | undefined> | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly identity: Identity,
  ) {}

  /** A reload finds whatever has taken the place of those files. */
  async noteCrash({ member, exit }: Extract<News, { type: 'crashed' }>): Promise<void> {
    const { current } = this.pool.state;
    // A child that served, reported an error or had to be killed shows that Node and bladefcgi run.
    const isSuspect =
      member.servingAt === undefined &&
      exit.error === undefined &&
      !member.killedFor &&
      !isProgram(member);
    const cause = this.#missing(member.seat) ?? (isSuspect ? await this.#tryOut() : undefined);
    const { state } = this.pool;
    if (!cause || state.stop || state.current !== current) return;
    this.#since ??= monotonicMs();
    if (phaseOf(state) !== 'serving') return;
    log.warn(`${cause}, so the pool reloads`);
    this.pool.dispatch({ type: 'reload' });
  }

  /** Ends a pool that has no worker left, so that whatever watches it can start another. */
  async check(): Promise<void> {
    if (!this.#isOverdue()) return;
    const cause = this.#missing() ?? (await this.#tryOut());
    if (!cause) this.#since = undefined;
    if (!this.#isOverdue()) return;
    log.error(`no worker can be started, so the pool exits: ${cause}`);
    this.pool.dispatch({ type: 'stop-pool', mode: 'graceful', isFailure: true });
  }

  #isOverdue(): boolean {
    const { stop, size, members } = this.pool.state;
    if (stop || size === 0 || members.some(isServingWorker)) this.#since = undefined;
    if (this.#since === undefined || phaseOf(this.pool.state) !== 'serving') return false;
    return monotonicMs() - this.#since >= GRACE_MS;
  }

  #missing(seat: Seat = { role: 'worker', index: 0 }): string | undefined {
    const { installation, settings } = this.pool.state.current;
    const { app, loader = app } = seatSettings(seat, settings);
    // Node also runs a script that is named without its extension.
    const gone = [app, loader].find(
      (path) => path && !existsSync(path) && !existsSync(`${path}.js`),
    );
    try {
      return whyUnusable(installation) ?? (gone ? `${gone} no longer exists` : undefined);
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
