import { isRolledOut, isWorker, kindOf, seatName } from '../seats';
import { isServing, isServingWorker, type PoolState } from '../state';
import { loadingSeats, wantedSeats } from '../wanted';
import type { Plan, Step } from './plan';

/**
 * A worker accepts until it reads its order to leave. One that has not answered in this time is
 * blocked, so it is not accepting either.
 */
const ANSWER_MS = 500;

/**
 * Once all have loaded, each must answer once more, which one that has since blocked does not. The
 * commit then needs nothing of any worker, so a generation takes over whole or not at all.
 */
export const planLoading: Step = (plan, state, living) => {
  const { next, isCheck, rollout } = state;
  if (!next) return;
  const { number, settings } = next.generation;
  const loaded = living.filter((m) => m.generation === number && m.stage !== 'booting');
  const filled = new Set(loaded.map(({ seat }) => seatName(seat)));
  if (!loadingSeats(state).every((seat) => filled.has(seatName(seat)))) return;
  if (loaded.some((member) => isWorker(member) && member.stage !== 'prepared')) {
    for (const member of loaded) if (member.stage === 'loaded') plan.letIn(member);
  } else if (isCheck) plan.add({ type: 'finish' });
  else {
    // A start has nothing to go back to, and a rollback must not go back to what it leaves.
    const isTried =
      settings.probation > 0 && rollout?.kind !== 'start' && rollout?.kind !== 'rollback';
    plan.add({ type: isTried ? 'commit-on-probation' : 'commit' });
  }
};

export const planProbation: Step = (plan, { current, previous, members, isReloadDue }) => {
  // The next reload may be the cure for this one, so it waits for no probation and no ping.
  if (!previous || !(isReloadDue || plan.reached(previous.until))) return;
  const own = members.filter((m) => isRolledOut(m) && m.generation === current.number);
  // A release that has frozen is not dead yet, so each of its workers must answer once more, or stall.
  const asked =
    current.settings.stallTimeout > 0 && !isReloadDue ? own.filter(isServingWorker) : [];
  for (const { id } of asked) if (!(id in previous.pings)) plan.add({ type: 'ping', id });
  const isDying = own.some(({ stage }) => stage === 'killed');
  if (!isDying && asked.every(({ id }) => previous.pings[id])) plan.add({ type: 'approve' });
};

/** Says whether every request from now on goes to the current generation. */
function hasTakenOver(plan: Plan, state: PoolState): boolean {
  const { current, members, rollout } = state;
  const mayAccept = members.some((member) => {
    if (!isRolledOut(member) || member.generation === current.number) return false;
    const { stage, told } = member;
    // An old process serves on beside a replacement that keeps crashing, which must not hold this up.
    return (
      (stage === 'serving' && isWorker(member)) ||
      (stage === 'leaving' && !plan.reached((told?.at ?? 0) + ANSWER_MS))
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

/** Starts `--before-deploy`, and stops the runs that have passed a limit. */
export const planRuns: Step = (plan, { found, members }, living) => {
  if (found && !members.some(({ generation }) => generation === found.number)) {
    plan.add({ type: 'spawn', seat: { role: 'before-deploy' }, generation: found });
  }
  for (const member of living.filter(isServing)) {
    if (kindOf(member).isRun && member.replaceFor) plan.add({ type: 'retire', id: member.id });
  }
};
