// These say which seats a generation has.
import { sectionsOf, type Settings } from '../../common/settings';
import { isRolledOut, type Seat, sectionName, workerSeats } from './seats';
import type { PoolState } from './state';

/** Gives each process's number of copies under `settings`, by name. */
export function countsUnder(
  { current, scaled }: PoolState,
  settings: Settings,
): Map<string, number> {
  const now = sectionsOf(current.settings, 'process');
  const counts = sectionsOf(settings, 'process').map(({ name, count }) => {
    const isUnchanged = now.some((each) => each.name === name && each.count === count);
    return [name, (isUnchanged ? scaled.get(name) : undefined) ?? count] as const;
  });
  return new Map(counts);
}

const processSeats = (state: PoolState, settings: Settings): Seat[] =>
  [...countsUnder(state, settings)].flatMap(([name, length]) =>
    Array.from({ length }, (_, index) => ({ role: 'process', name, index }) as const),
  );

/** Lists the seats that the current generation keeps filled. */
export function wantedSeats(state: PoolState): Seat[] {
  const { current, size, isCheck } = state;
  const { number, settings, auxiliaries } = current;
  return [
    ...((settings.stats || settings.metrics) && !isCheck ? [{ role: 'monitoring' } as const] : []),
    ...(number > 0 ? [...workerSeats(size), ...processSeats(state, settings)] : []),
    ...auxiliaries.map((name) => ({ role: 'auxiliary', name }) as const),
  ];
}

/** Says whether the app or a process of the current generation has no copy left that could serve. */
export function hasEmptySection(state: PoolState): boolean {
  const kept = state.members.filter(
    (m) =>
      isRolledOut(m) &&
      m.generation === state.current.number &&
      (m.stage === 'serving' || m.stage === 'standby'),
  );
  const names = new Set(kept.map(({ seat }) => sectionName(seat)));
  return wantedSeats(state).some((seat) => isRolledOut({ seat }) && !names.has(sectionName(seat)));
}

/** Lists the seats in which the next generation must load before it takes over. */
export function loadingSeats(state: PoolState): Seat[] {
  const { next } = state;
  return next ? [...workerSeats(next.size), ...processSeats(state, next.generation.settings)] : [];
}
