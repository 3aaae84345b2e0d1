import { isWorker, kindOf } from '../seats';
import { isStarting } from '../state';
import type { Step } from './plan';

/** An app's own SIGINT handler gets this long before the child is killed. */
const INTERRUPT_GRACE_MS = 1000;

export const planStop: Step = (plan, { stop, current }, living) => {
  if (!stop) return;
  if (stop.isListening) {
    // The worker must start first, since a queue vanishes with its listener's last descriptor.
    const seat = { role: 'worker', index: 0 } as const;
    if (stop.needsWorker) plan.add({ type: 'spawn', seat, generation: current });
    // New connections are refused before the workers drain the queues, so none joins afterwards.
    return plan.add({ type: 'close-listeners' });
  }
  const { stopTimeout, cleanupTimeout = 0 } = current.settings;
  const graceful = stop.mode === 'graceful';
  if (graceful && plan.expired(stop.at, stopTimeout)) return plan.add({ type: 'give-up' });

  // The monitor answers until the app's code has ended.
  const killAll = graceful
    ? !living.some((member) => kindOf(member).runsApp)
    : stop.mode === 'kill' || plan.reached(stop.at + INTERRUPT_GRACE_MS);
  // An auxiliary waits for the workers for half the time at most, as it needs time of its own.
  const patience = Math.min(stopTimeout / 2, stopTimeout - cleanupTimeout);
  const workersLinger = living.some(isWorker) && !plan.expired(stop.at, patience);

  for (const member of living) {
    const { id, told } = member;
    if (killAll || (graceful && isStarting(member) && id !== stop.lastWorker)) {
      plan.add({ type: 'kill', id, cause: 'unwanted' });
    } else if (!graceful) {
      if (told?.order !== 'interrupt') plan.add({ type: 'interrupt', id });
    } else if (isStarting(member)) {
      plan.letIn(member);
    } else if (told?.order !== 'stop' && (kindOf(member).stops === 'at-once' || !workersLinger)) {
      plan.add({ type: 'stop', id });
    }
  }
};
