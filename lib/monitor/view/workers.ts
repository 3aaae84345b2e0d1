import type { WorkerStatus } from '../status-types';

export const ACTIVITIES = ['booting', 'idle', 'busy', 'blocked', 'draining', 'standby'] as const;
type Activity = (typeof ACTIVITIES)[number];

export function activityOf({ state, blocked, inFlight }: WorkerStatus): Activity {
  if (blocked) return 'blocked';
  if (state !== 'serving') return state;
  return inFlight > 0 ? 'busy' : 'idle';
}

export function sumOf(
  workers: WorkerStatus[],
  field: 'inFlight' | 'waiting' | 'connections' | 'upgraded',
): number {
  return workers.reduce((sum, worker) => sum + worker[field], 0);
}
