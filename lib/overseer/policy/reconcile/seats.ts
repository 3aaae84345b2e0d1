import type { RestartCause } from '../../../addon';
import { isWorker, kindOf, type Seat, seatName, workerSeats } from '../seats';
import { isServing, isServingWorker, isStarting } from '../state';
import type { Generation, Member, PoolState } from '../state';
import type { Plan, Step } from './plan';

/** Lists the seats that the current generation keeps filled. */
export function wantedSeats({ current, size, isCheck }: PoolState): Seat[] {
  const { number, settings, auxiliaries } = current;
  return [
    ...((settings.stats || settings.metrics) && !isCheck ? [{ role: 'monitoring' } as const] : []),
    ...workerSeats(number > 0 ? size : 0),
    ...auxiliaries.map((name) => ({ role: 'auxiliary', name }) as const),
  ];
}

function bySeat(members: readonly Member[]): Map<string, Member[]> {
  const seats = new Map<string, Member[]>();
  for (const member of members) {
    const name = seatName(member.seat);
    seats.set(name, [...(seats.get(name) ?? []), member]);
  }
  return seats;
}

/** Returns a function that starts a child, if `--start-delay` and the boot limit allow. */
function pacedSpawner(plan: Plan, state: PoolState, living: Member[]) {
  const { current, next, bootLimit } = state;
  const starting = living.filter((member) => isWorker(member) && member.stage === 'booting');
  let booting = starting.length;
  // A reload that hangs must not keep the serving generation from replacing its workers.
  let spareTurn = starting.every(({ generation }) => generation === next?.generation.number);
  let lastSpawnAt = state.lastWorkerSpawnAt;
  const startDelay = state.isCheck ? 0 : (next?.generation ?? current).settings.startDelay;
  return (seat: Seat, generation: Generation): void => {
    if (seat.role === 'worker') {
      const hasRoom = booting < bootLimit || (spareTurn && generation === current);
      if (!hasRoom || !plan.reached(lastSpawnAt + startDelay)) return;
      booting++;
      if (generation === current) spareTurn = false;
      lastSpawnAt = plan.now;
    }
    plan.add({ type: 'spawn', seat, generation });
  };
}

/** Fills the seats that are wanted, and empties the others. */
export const planSeats: Step = (plan, state, living) => {
  const { current, next, previous, backoff, size } = state;
  const isLoading = (m: Member) => isWorker(m) && m.generation === next?.generation.number;
  const isFresh = (m: Member) =>
    !m.replaceFor && (!kindOf(m).runsApp || m.generation === current.number);
  const kill = ({ id }: Member): void => plan.add({ type: 'kill', id, cause: 'unwanted' });
  const dismiss = (member: Member, cause?: RestartCause): void => {
    const mayComeBack = isWorker(member) && member.generation === previous?.generation.number;
    plan.add(
      mayComeBack ? { type: 'stand-by', id: member.id } : { type: 'retire', id: member.id, cause },
    );
  };

  const occupied = bySeat(state.members);
  const holders = bySeat(living.filter((m) => !m.told && m.stage !== 'standby' && !isLoading(m)));
  // Old and new code must not serve side by side, so all old workers go when the first new one serves.
  const currentServes = living.some((m) => isServingWorker(m) && m.generation === current.number);
  const mustLeave = (m: Member) =>
    kindOf(m).overlaps
      ? isWorker(m) && m.generation < current.number && currentServes
      : !isFresh(m);
  const empty: Seat[] = [];
  // These seats could take every turn to spawn, so they go after the reload that may fix them.
  const dueOrFailing: Seat[] = [];
  let isAnyServed = false;

  for (const seat of wantedSeats(state)) {
    const name = seatName(seat);
    const held = holders.get(name) ?? [];
    holders.delete(name);
    const { until = -Infinity, failedToStart } = backoff.get(name) ?? {};
    const hasRoom = kindOf({ seat }).overlaps ? !held.some(isFresh) : !occupied.has(name);
    if (hasRoom && plan.reached(until)) {
      (held.length > 0 || failedToStart ? dueOrFailing : empty).push(seat);
    }

    const heir = held.findLast((member) => isServing(member) && !mustLeave(member));
    if (heir && seat.role === 'worker') isAnyServed = true;
    for (const member of held) {
      if (isStarting(member) && isFresh(member)) plan.letIn(member);
      else if (isStarting(member)) kill(member);
      else if (member !== heir) dismiss(member, member.replaceFor ?? 'reload');
    }
  }

  for (const member of [...holders.values()].flat()) {
    if (isStarting(member)) kill(member);
    else if (!kindOf(member).overlaps) dismiss(member, member.replaceFor ?? 'reload');
    else if (isAnyServed || size === 0) dismiss(member);
  }

  // A spawn is slow, and must not come between the new workers' serving and the old ones' leaving.
  if (plan.actions.length > 0) return;
  const spawn = pacedSpawner(plan, state, living);
  for (const seat of empty) spawn(seat, current);
  const loading = bySeat(living.filter(isLoading));
  for (const seat of workerSeats(next?.size ?? 0)) {
    if (next && !loading.has(seatName(seat))) spawn(seat, next.generation);
  }
  for (const seat of dueOrFailing) spawn(seat, current);
};
