import { seatName } from './seats';
import { isServing, type PoolState } from './state';

/**
 * Says which workers' seats have sticky clients. A seat keeps its clients while its worker is
 * replaced, and loses them only if the pool shrinks or the replacement fails to start.
 */
export function stickySeats(state: PoolState, before: ReadonlySet<number>): Set<number> {
  const { size, members, backoff, stop } = state;
  const seats = new Set<number>();
  for (let index = 0; index < size; index++) {
    const name = seatName({ role: 'worker', index });
    const holders = members.filter(({ seat }) => seatName(seat) === name);
    const willServe = stop
      ? holders.some(({ servingAt }) => servingAt !== undefined)
      : !backoff.get(name)?.failedToStart;
    if (holders.some(isServing) || (before.has(index) && willServe)) seats.add(index);
  }
  return seats;
}

/** Lists those of `seats` in which no worker serves just now. */
export function vacantSeats({ members, stop }: PoolState, seats: ReadonlySet<number>): number[] {
  const served = new Set(members.filter(isServing).map(({ seat }) => seatName(seat)));
  return stop ? [] : [...seats].filter((index) => !served.has(seatName({ role: 'worker', index })));
}
