import { holderOf, waitsFor } from '../overlap';
import { isProgram, isWorker, kindOf } from '../seats';
import { isStarting, type Member, type PoolState, type Stop } from '../state';
import type { Plan, Step } from './plan';

/** An app's own SIGINT handler gets this long before the child is killed. */
const INTERRUPT_GRACE_MS = 1000;

/** A worker for the queue must start first, since a queue vanishes with its listener's last descriptor. */
function planClosing(plan: Plan, state: PoolState, stop: Stop): void {
  const { current, members } = state;
  if (stop.needsWorker && stop.mode === 'graceful') {
    const seat = { role: 'worker', index: 0 } as const;
    const awaited = members.filter((each) => waitsFor(holderOf(state, seat, current), each));
    if (awaited.length === 0) plan.add({ type: 'spawn', seat, generation: current });
    else if (!plan.expired(stop.at, current.settings.stopTimeout / 2)) {
      // It must be the only copy, so the others go first, for half of the time at most.
      for (const member of awaited.filter(({ stage, told }) => stage !== 'killed' && !told)) {
        const { id } = member;
        plan.add(
          isStarting(member) ? { type: 'kill', id, cause: 'unwanted' } : { type: 'stop', id },
        );
      }
      return;
    }
  }
  // New connections are refused before the workers drain the queues, so none joins afterwards.
  plan.add({ type: 'close-listeners' });
}

export const planStop: Step = (plan, state, living) => {
  const { stop, current } = state;
  if (!stop) return;
  if (stop.isListening) return planClosing(plan, state, stop);
  const graceful = stop.mode === 'graceful';
  const timesOf = (member: Member) => (isProgram(member) ? member : current).settings;
  const working = living.filter((member) => kindOf(member).runsApp);
  const overdue = working.filter((m) => graceful && plan.expired(stop.at, timesOf(m).stopTimeout));
  if (overdue.length > 0 && overdue.length === working.length) return plan.add({ type: 'give-up' });
  for (const { id } of overdue) plan.add({ type: 'kill', id, cause: 'stop-timeout' });
  if (overdue.length > 0) return;

  // The monitor answers until the app's code has ended.
  const killAll = graceful
    ? working.length === 0
    : stop.mode === 'kill' || plan.reached(stop.at + INTERRUPT_GRACE_MS);
  const mayStop = (member: Member): boolean => {
    if (kindOf(member).stops === 'at-once' || !living.some(isWorker)) return true;
    // It waits for the workers for half its time at most, as it needs time of its own.
    const { stopTimeout, cleanupTimeout = 0 } = timesOf(member);
    return plan.expired(stop.at, Math.min(stopTimeout / 2, stopTimeout - cleanupTimeout));
  };

  for (const member of living) {
    const { id, told } = member;
    const isIdle = isStarting(member) && !isProgram(member);
    if (killAll || (graceful && isIdle && id !== stop.lastWorker)) {
      plan.add({ type: 'kill', id, cause: 'unwanted' });
    } else if (!graceful) {
      if (told?.order !== 'interrupt') plan.add({ type: 'interrupt', id });
    } else if (isIdle) {
      plan.letIn(member);
    } else if (told?.order !== 'stop' && mayStop(member)) {
      plan.add({ type: 'stop', id });
    }
  }
};
