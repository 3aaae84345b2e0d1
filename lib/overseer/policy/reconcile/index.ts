import type { PoolState } from '../state';
import { planHealth } from './health';
import { planDeadlines, planRecycling } from './limits';
import { Plan } from './plan';
import {
  planLoading,
  planOtherGenerations,
  planProbation,
  planRolloutEnds,
  planRuns,
} from './rollout';
import { planSeats } from './seats';
import { planStop } from './stop';

const WHILE_RUNNING = [
  planDeadlines,
  planRecycling,
  planRuns,
  planLoading,
  planProbation,
  planOtherGenerations,
  planHealth,
  planSeats,
  planRolloutEnds,
];
const WHILE_STOPPING = [planStop, planDeadlines];

/**
 * Decides what the pool does next, as a pure function. It gives the actions of the first step that
 * has any. The caller applies them, and asks again until there are none.
 */
export function reconcile(state: PoolState, now: number): Plan {
  const plan = new Plan(now);
  const living = state.members.filter(({ stage }) => stage !== 'killed');
  const steps = state.stop ? WHILE_STOPPING : WHILE_RUNNING;
  for (const step of steps) if (plan.actions.length === 0) step(plan, state, living);
  return plan;
}
