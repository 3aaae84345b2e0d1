import { isWorker, kindOf, seatName } from '../seats';
import { isServing, isServingWorker, type PoolState } from '../state';
import type { Plan, Step } from './plan';
import { wantedSeats } from './seats';

/**
 * A worker accepts until it reads its order to leave. One that has not answered in this time is
 * blocked, so it is not accepting either.
 */
const ANSWER_MS = 1000;

/**
 * Once all have loaded, each must answer once more, which one that has since blocked does not. The
 * commit then needs nothing of any worker, so a generation takes over whole or not at all.
 */
export const planLoading: Step = (plan, { current, next, isCheck }, living) => {
  if (!next) return;
  const { number, settings } = next.generation;
  const loaded = living.filter(
    (m) => isWorker(m) && m.generation === number && m.stage !== 'booting',
  );
  if (loaded.length < next.size) return;
  if (loaded.some(({ stage }) => stage !== 'prepared')) {
    for (const member of loaded) if (member.stage === 'loaded') plan.letIn(member);
  } else if (isCheck) plan.add({ type: 'finish' });
  else
    plan.add({
      type: current.number > 0 && settings.probation > 0 ? 'commit-on-probation' : 'commit',
    });
};

export const planProbation: Step = (plan, { current, previous, members }) => {
  if (!previous || !plan.reached(previous.until)) return;
  const own = members.filter((member) => isWorker(member) && member.generation === current.number);
  // A release that has frozen is not dead yet, so each of its workers must answer once more, or stall.
  const asked = current.settings.stallTimeout > 0 ? own.filter(isServing) : [];
  for (const { id } of asked) if (!(id in previous.pings)) plan.add({ type: 'ping', id });
  const isDying = own.some(({ stage }) => stage === 'killed');
  if (!isDying && asked.every(({ id }) => previous.pings[id])) plan.add({ type: 'approve' });
};

/** Says whether every request from now on goes to the current generation. */
function hasTakenOver(plan: Plan, state: PoolState): boolean {
  const { current, members, rollout } = state;
  const mayAccept = members.some((member) => {
    if (!isWorker(member) || member.generation === current.number) return false;
    const { stage, told } = member;
    return (
      stage === 'serving' || (stage === 'leaving' && !plan.reached((told?.at ?? 0) + ANSWER_MS))
    );
  });
  // Only the start waits for the seats: one that keeps crashing must not hold up a deploy.
  if (mayAccept || rollout?.number !== 1) return !mayAccept;
  const served = new Set(members.filter(isServing).map(({ seat }) => seatName(seat)));
  return wantedSeats(state).every(
    (seat) => kindOf({ seat }).deathFails === 'nothing' || served.has(seatName(seat)),
  );
}

/** This comes last, so that a rollout ends, and the next begins, with nothing else left to do. */
export const planRolloutEnds: Step = (plan, state) => {
  const stage = state.rollout?.stage;
  if (!stage && state.isReloadDue) plan.add({ type: 'begin' });
  if (stage !== 'switching' && stage !== 'undoing') return;
  if (hasTakenOver(plan, state)) plan.add({ type: 'finish' });
};

/** Those who stand by leave once the probation is passed, and serve again after a rollback. */
export const planOtherGenerations: Step = (plan, { current, previous }, living) => {
  for (const { id, stage, generation } of previous ? [] : living) {
    if (stage !== 'standby') continue;
    if (generation === current.number) plan.add({ type: 'resume', id });
    else plan.add({ type: 'retire', id, cause: 'reload' });
  }
  for (const { id, generation } of living.filter(isServingWorker)) {
    if (generation > current.number) plan.add({ type: 'retire', id, cause: 'reload' });
  }
};
