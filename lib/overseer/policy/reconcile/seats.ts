import type { RestartCause } from '../../../addon';
import { isUnhealthy } from '../checks';
import { waitsForShare } from '../memory';
import { type Holder, holderOf, overlaps, sectionsMakingWay, waitsFor } from '../overlap';
import {
  isProgram,
  isRolledOut,
  isWorker,
  kindOf,
  type Seat,
  seatName,
  sectionName,
} from '../seats';
import { isServing, isServingWorker, isStarting } from '../state';
import type { Generation, Member, PoolState } from '../state';
import { loadingSeats, wantedSeats } from '../wanted';
import type { Plan, Step } from './plan';

function bySeat(members: readonly Member[]): Map<string, Member[]> {
  const seats = new Map<string, Member[]>();
  for (const member of members) {
    const name = seatName(member.seat);
    seats.set(name, [...(seats.get(name) ?? []), member]);
  }
  return seats;
}

/** Returns a function that starts a child, if overlap, `--start-delay` and the boot limit allow. */
function pacedSpawner(plan: Plan, state: PoolState, living: Member[]) {
  const { current, next, bootLimit } = state;
  const starting = living.filter((member) => isWorker(member) && member.stage === 'booting');
  let booting = starting.length;
  // A reload that hangs must not keep the serving generation from replacing its workers.
  let spareTurn = starting.every(({ generation }) => generation === next?.generation.number);
  let lastSpawnAt = state.lastWorkerSpawnAt;
  const startDelay = state.isCheck ? 0 : (next?.generation ?? current).settings.startDelay;
  const planned: Holder[] = [];
  const hurried = new Set<Member>();
  return (seat: Seat, generation: Generation): void => {
    const newcomer = holderOf(state, seat, generation);
    const awaited = state.members.filter((member) => waitsFor(newcomer, member));
    for (const member of awaited) {
      if (!member.told || member.isHurried || hurried.has(member)) continue;
      hurried.add(member);
      plan.add({ type: 'hurry', id: member.id });
    }
    if (awaited.length > 0 || planned.some((other) => waitsFor(newcomer, other))) return;
    if (seat.role === 'worker') {
      const hasRoom = booting < bootLimit || (spareTurn && generation === current);
      if (!hasRoom || !plan.reached(lastSpawnAt + startDelay)) return;
      booting++;
      if (generation === current) spareTurn = false;
      lastSpawnAt = plan.now;
    }
    planned.push(newcomer);
    plan.add({ type: 'spawn', seat, generation });
  };
}

/** Fills the seats that are wanted, and empties the others. */
export const planSeats: Step = (plan, state, living) => {
  const { current, next, previous, backoff, size } = state;
  const isLoading = (m: Member) => isRolledOut(m) && m.generation === next?.generation.number;
  const isFresh = (m: Member) =>
    !m.replaceFor && (!kindOf(m).runsApp || m.generation === current.number);
  const dismiss = (member: Member, cause?: RestartCause): void => {
    const { id, generation } = member;
    if (isStarting(member) && !isProgram(member)) plan.add({ type: 'kill', id, cause: 'unwanted' });
    else if (isWorker(member) && generation === previous?.generation.number) {
      plan.add({ type: 'stand-by', id });
    } else plan.add({ type: 'retire', id, cause });
  };

  const holders = bySeat(
    living.filter((m) => !m.told && m.stage !== 'standby' && !isLoading(m) && !kindOf(m).isRun),
  );
  const makingWay = sectionsMakingWay(state);
  // Old and new code must not serve side by side, so all old workers go when the first new one serves.
  const currentServes = living.some((m) => isServingWorker(m) && m.generation === current.number);
  const mustLeave = (m: Member): boolean => {
    if (!overlaps(m)) return !isFresh(m);
    if (isProgram(m)) return m.generation > current.number;
    return isWorker(m) && m.generation < current.number && currentServes;
  };
  const empty: Seat[] = [];
  // These seats could take every turn to spawn, so they go after the reload that may fix them.
  const dueOrFailing: Seat[] = [];
  let isAnyServed = false;

  for (const seat of wantedSeats(state)) {
    if (makingWay.has(sectionName(seat))) continue;
    const name = seatName(seat);
    const held = holders.get(name) ?? [];
    holders.delete(name);
    const { until = -Infinity, failedToStart } = backoff.get(name) ?? {};
    const isRecycle = held.some(({ generation }) => generation === current.number);
    const mayFill = !(isRecycle && waitsForShare(state, seat, current));
    if (!held.some(isFresh) && mayFill && plan.reached(until)) {
      (held.length > 0 || failedToStart ? dueOrFailing : empty).push(seat);
    }

    const heir = held.findLast((member) => isServing(member) && !mustLeave(member));
    if (heir && seat.role === 'worker') isAnyServed = true;
    // An unhealthy worker gives way only to a healthy one, or to a reload.
    const needsProof = heir?.replaceFor === 'unhealthy' && heir.generation === current.number;
    for (const member of held) {
      const isSpare = needsProof ? isUnhealthy(member) : heir && isFresh(heir);
      if (!isStarting(member) || !isFresh(member) || isSpare) {
        if (member !== heir) dismiss(member, member.replaceFor ?? 'reload');
      } else if (!needsProof || member.checks?.passed) plan.letIn(member);
    }
  }

  for (const member of [...holders.values()].flat()) {
    const { seat, replaceFor } = member;
    if (makingWay.has(sectionName(seat)) || !kindOf(member).overlaps) {
      dismiss(member, replaceFor ?? 'reload');
    } else if (isStarting(member) || isProgram(member) || isAnyServed || size === 0)
      dismiss(member);
  }

  // A spawn is slow, and must not come between the new workers' serving and the old ones' leaving.
  if (plan.actions.length > 0) return;
  const spawn = pacedSpawner(plan, state, living);
  for (const seat of empty) spawn(seat, current);
  const loading = bySeat(living.filter(isLoading));
  for (const seat of loadingSeats(state)) {
    if (next && !loading.has(seatName(seat)) && !waitsForShare(state, seat, next.generation))
      spawn(seat, next.generation);
  }
  for (const seat of dueOrFailing) spawn(seat, current);
};
