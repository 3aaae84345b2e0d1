import { PlainError } from '../common/errors';
import { APP_NAME, MAX_WORKERS } from '../common/settings';
import { suggest } from '../config/suggest';
import { POOL_IS_STOPPING } from './control/protocol';
import type { News } from './policy/events';
import { whyNotMore } from './policy/memory';
import { isRolledOut, type Seat, seatName, sectionName } from './policy/seats';
import { allowedSize } from './policy/sizing';
import { isServing, type PoolState } from './policy/state';
import { countsUnder, wantedSeats } from './policy/wanted';
import type { Pool } from './pool';

interface Waiter {
  section: string;
  settle(error?: string): void;
}

/** Says whether each seat of the section is served, and those beyond them take no more work. */
function hasSettled(state: PoolState, section: string): boolean {
  const isOwn = (seat: Seat) => isRolledOut({ seat }) && sectionName(seat) === section;
  const wanted = new Set(wantedSeats(state).filter(isOwn).map(seatName));
  const own = state.members.filter(({ seat }) => isOwn(seat));
  const served = new Set(own.filter(isServing).map(({ seat }) => seatName(seat)));
  const isSpare = own.some(({ seat, stage }) => !wanted.has(seatName(seat)) && stage !== 'standby');
  return !isSpare && served.size === wanted.size;
}

/** Gives the process that `asked` means, or undefined for the workers. Throws if it cannot be so many. */
function targetOf(state: PoolState, asked: string | undefined, count: number): string | undefined {
  const { settings } = state.current;
  const names = [...countsUnder(state, settings).keys()];
  const isWorkers = settings.workers > 0 && (asked ?? APP_NAME) === APP_NAME;
  if (!isWorkers && !names.includes(asked ?? APP_NAME)) {
    const hint =
      (asked && suggest(asked, names)) || (names.length > 0 ? `; it has ${names.join(', ')}` : '');
    const what =
      asked === undefined ? 'no workers, so give PROCESS=N' : `no process ${JSON.stringify(asked)}`;
    throw new PlainError(`the pool has ${what}${hint}`);
  }
  const [least, most] = isWorkers
    ? [1, allowedSize(Infinity, settings, Infinity)]
    : [0, MAX_WORKERS];
  if (!Number.isInteger(count) || count < least || count > most) {
    throw new PlainError(`the count must be a whole number from ${least} to ${most}`);
  }
  return isWorkers ? undefined : (asked ?? APP_NAME);
}

/** Carries out `bladefcgi scale`, and tells its callers when that is done. */
export class Scaling {
  readonly #waiters = new Set<Waiter>();

  constructor(private readonly pool: Pool) {}

  async scale(asked: string | undefined, count: number): Promise<{ count: number }> {
    const { state } = this.pool;
    if (state.stop) throw new PlainError(POOL_IS_STOPPING);
    const process = targetOf(state, asked, count);
    const refusal = whyNotMore(state, count, process);
    if (refusal) throw new PlainError(refusal);
    this.pool.dispatch({ type: 'scale', process, count });
    return new Promise((resolve, reject) => {
      const settle = (error?: string): void => {
        this.#waiters.delete(waiter);
        if (error === undefined) resolve({ count });
        else reject(new PlainError(error));
      };
      const waiter = { section: process ?? APP_NAME, settle };
      this.#waiters.add(waiter);
    });
  }

  hear(news: News): void {
    for (const { section, settle } of this.#waiters) {
      if (news.type === 'listeners-closed') settle(POOL_IS_STOPPING);
      if (news.type !== 'crashed' || !news.backoff.failedToStart) continue;
      if (!isRolledOut(news.member) || sectionName(news.member.seat) !== section) continue;
      const cause = [news.message, news.exit.error ?? []].flat().join(': ');
      settle(`${cause}\nThe new count stands, and the pool keeps trying.`);
    }
  }

  /** Call this whenever the pool's state has changed. */
  look(): void {
    const { state } = this.pool;
    for (const { section, settle } of this.#waiters) {
      if (state.current.number > 0 && hasSettled(state, section)) settle();
    }
  }
}
