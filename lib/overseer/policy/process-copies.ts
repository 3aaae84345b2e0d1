import type { ProcessCopy } from '../../common/overseer-status';
import { type Seat, seatName, seatSettings } from './seats';
import { isStarting, type Member, type PoolState } from './state';
import { isInCrashLoop } from './troubles';
import { wantedSeats } from './wanted';

/** Describes each copy of each process, and each of their seats that is empty, for the status. */
export function processCopies(state: PoolState, now: number): ProcessCopy[] {
  const { current, members, crashes, stop } = state;
  if (
    current.settings.sections.length === 0 &&
    !members.some(({ seat }) => seat.role === 'process')
  ) {
    return [];
  }
  const wanted = new Map(wantedSeats(state).map((seat) => [seatName(seat), seat]));
  const copyIn = (seat: Seat, member?: Member): ProcessCopy[] => {
    if (seat.role !== 'process') return [];
    const key = seatName(seat);
    const running =
      member &&
      (isStarting(member) ? 'booting' : member.stage === 'serving' ? 'serving' : 'draining');
    const { program } = member?.settings ?? seatSettings(seat, current.settings);
    const generation = member?.generation ?? current.number;
    return [
      {
        name: seat.name,
        index: seat.index,
        state: running ?? 'waiting',
        pid: member?.pid || null,
        startedAt: member?.startedAt ?? null,
        generation,
        isWanted: wanted.has(key),
        isNode: !program?.isForeign,
        crashes: crashes.get(key)?.count ?? 0,
        crashLoop: generation === current.number && isInCrashLoop(state, key, now),
        lastError: crashes.get(key)?.lastError ?? null,
      },
    ];
  };
  const held = new Set(members.map(({ seat }) => seatName(seat)));
  const empty = stop ? [] : [...wanted.values()].filter((seat) => !held.has(seatName(seat)));
  return [
    ...members.flatMap((member) => copyIn(member.seat, member)),
    ...empty.flatMap((seat) => copyIn(seat)),
  ].toSorted((a, b) => (a.name === b.name ? a.index - b.index : a.name < b.name ? -1 : 1));
}
