// Applies --memory-budget to the pool as it is now, after any scaling and with what its caches hold.
import type { Settings } from '../../common/settings';
import { LEAST_SHARE, MIB, shareOf, usablePart, type Users } from '../../config/memory-budget';
import { whyNoRoom } from '../../config/memory-budget';
import { kindOf, type Seat, seatName } from './seats';
import { allowedSize } from './sizing';
import type { Generation, Member, PoolState } from './state';
import { countsUnder } from './wanted';

/** Until it has been sampled, a child is taken to share this much with the others. */
const NODES_CODE = 44 * MIB;

function usersUnder(state: PoolState, settings: Settings): Users {
  const { current, extra, segmentBytes } = state;
  const isSameSize = settings.workers === current.settings.workers;
  return {
    workers: allowedSize(Infinity, settings, isSameSize ? extra : 0),
    copies: countsUnder(state, settings),
    auxiliaries: current.auxiliaries.length,
    segmentBytes,
  };
}

/** Gives each child's share under a release's settings. */
export const shareUnder = (state: PoolState, settings: Settings): number =>
  Math.max(LEAST_SHARE, shareOf(settings, usersUnder(state, settings)));

/** A migration or a command that was cut for its size would do more harm than its size does. */
export const isBudgeted = ({ seat, settings }: Pick<Member, 'seat' | 'settings'>): boolean =>
  settings.memoryBudget > 0 &&
  kindOf({ seat }).runsApp &&
  seat.role !== 'before-deploy' &&
  seat.role !== 'exec' &&
  !settings.program?.isForeign;

/** Gives the resident memory above which a member is replaced, or 0. */
export function memoryLimitOf(state: PoolState, member: Member): number {
  const { settings, vitals, generation } = member;
  if (!isBudgeted(member)) return settings.maxMemory;
  const { next, current } = state;
  const release = generation === next?.generation.number ? next.generation : current;
  if (release.settings.memoryBudget === 0) return settings.maxMemory;
  // A share may grow, but the heap that was made for it cannot.
  const own = usablePart(
    Math.min(shareUnder(state, release.settings), settings.heap?.share ?? Infinity),
  );
  return Math.min(settings.maxMemory || Infinity, own + (vitals?.sharedBytes ?? NODES_CODE));
}

/** Says why the workers, or the copies of `process`, cannot grow to `count`, if they cannot. */
export function whyNotMore(state: PoolState, count: number, process?: string): string | undefined {
  const { settings } = state.current;
  const users = usersUnder(state, settings);
  const now = process === undefined ? users.workers : (users.copies?.get(process) ?? 0);
  return count > now ? whyNoRoom(settings, users, count, process) : undefined;
}

/** Says why the pool, as it has been scaled, has no room for a release. One that asks for no more may mend it. */
export function whyNotRelease(state: PoolState, settings: Settings): string | undefined {
  const [running, users] = [state.current.settings, usersUnder(state, settings)];
  const share = running.memoryBudget > 0 ? shareOf(running, usersUnder(state, running)) : Infinity;
  return shareOf(settings, users) < share ? whyNoRoom(settings, users, users.workers) : undefined;
}

/** Says why the pool as it runs does not fit. Its start knew of no cache or auxiliary process. */
export function whyOverBudget(state: PoolState): string | undefined {
  const { settings } = state.current;
  if (settings.memoryBudget === 0) return undefined;
  const users = usersUnder(state, settings);
  return whyNoRoom(settings, users, users.workers);
}

/**
 * A seat has two shares, so a reload or a recycle adds no third holder. One that stands by is not
 * counted, since a worker that leaks cannot wait for the end of a probation.
 */
export function waitsForShare({ members }: PoolState, seat: Seat, { settings }: Generation) {
  if (settings.memoryBudget === 0) return false;
  const name = seatName(seat);
  return members.filter((m) => seatName(m.seat) === name && m.stage !== 'standby').length > 1;
}
