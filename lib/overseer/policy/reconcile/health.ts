import { isUnhealthy, wasWellMeanwhile } from '../checks';
import { overlaps } from '../overlap';
import { seatName } from '../seats';
import { isServing } from '../state';
import type { Step } from './plan';

/** An unhealthy worker goes only if another shows that the cause is not common to all. */
export const planHealth: Step = (plan, { current, previous, size }, living) => {
  for (const sick of living.filter((member) => isUnhealthy(member) && isServing(member))) {
    const { id, seat, generation, checks, replaceFor } = sick;
    if (generation !== current.number) continue;
    const well = living.filter((member) => wasWellMeanwhile(member, sick));
    if (previous && well.some(({ stage }) => stage === 'standby')) {
      const cause = `${seatName(seat)} is unhealthy, and the old workers are not: ${checks?.problem}`;
      return plan.add({ type: 'undo', cause });
    }
    if (well.some(isServing)) plan.add({ type: 'retire', id, cause: 'unhealthy' });
    // A lone worker can be compared only with its replacement, which waits until it has passed.
    else if (size === 1 && overlaps(sick) && !replaceFor)
      plan.add({ type: 'recycle', id, cause: 'unhealthy' });
  }
};
