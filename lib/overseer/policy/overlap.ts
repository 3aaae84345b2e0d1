// Without overlap, the copies of a section that run at once are of one generation, one to a seat.
import { kindOf, type Seat, seatName, seatSettings, sectionName } from './seats';
import type { Generation, Member, PoolState } from './state';
import { loadingSeats } from './wanted';

export type Holder = Pick<Member, 'seat' | 'generation' | 'settings' | 'isAlone'>;

const isLasting = (holder: { seat: Seat }): boolean =>
  kindOf(holder).runsApp && !kindOf(holder).isRun;

const forbidsOverlap = (holder: Holder): boolean =>
  isLasting(holder) && (holder.isAlone === true || !holder.settings.overlap);

/** Says whether it may serve on until its replacement does. */
export const overlaps = (holder: Holder): boolean =>
  kindOf(holder).overlaps && !forbidsOverlap(holder);

/** Describes the child that `generation` would start in `seat` now. */
export function holderOf({ rollout }: PoolState, seat: Seat, generation: Generation): Holder {
  const { number, settings } = generation;
  const isAlone = rollout?.number === number && rollout.kind === 'restart';
  return { seat, generation: number, settings: seatSettings(seat, settings), isAlone };
}

/** Says whether `newcomer` cannot start until `other` has exited. */
export function waitsFor(newcomer: Holder, other: Holder): boolean {
  if (overlaps(newcomer) && overlaps(other)) return false;
  if (seatName(newcomer.seat) === seatName(other.seat)) return true;
  return (
    [newcomer, other].every(isLasting) &&
    [newcomer, other].some(forbidsOverlap) &&
    sectionName(newcomer.seat) === sectionName(other.seat) &&
    newcomer.generation !== other.generation
  );
}

/**
 * Names the sections whose old copies must leave now, so that the next generation's can start. All
 * that can overlap loads first, so a release that fails there has disturbed nothing.
 */
export function sectionsMakingWay(state: PoolState): Set<string | undefined> {
  const { current, next, members } = state;
  const sections = new Set<string | undefined>();
  if (!next) return sections;
  const loaded = members.filter(
    (m) => m.generation === next.generation.number && m.stage !== 'booting',
  );
  const names = new Set(loaded.map(({ seat }) => seatName(seat)));
  for (const seat of loadingSeats(state)) {
    const mayOverlap = [current, next.generation].every((of) =>
      overlaps(holderOf(state, seat, of)),
    );
    if (!mayOverlap) sections.add(sectionName(seat));
    else if (!names.has(seatName(seat))) return new Set();
  }
  return sections;
}
