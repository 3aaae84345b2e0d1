import type { PoolStatus, WorkerStatus } from '../status-types';

export const ACTIVITIES = [
  'booting',
  'idle',
  'busy',
  'blocked',
  'draining',
  'standby',
  'unhealthy',
] as const;
type Activity = (typeof ACTIVITIES)[number];

/** A pool of processes and jobs alone has none, while an on-demand pool may only have none now. */
export const hasWorkers = ({ size, pm }: Pick<PoolStatus, 'size' | 'pm'>): boolean =>
  size > 0 || pm === 'ondemand';

export function activityOf({ state, blocked, inFlight, unhealthy }: WorkerStatus): Activity {
  if (blocked) return 'blocked';
  if (state !== 'serving') return state;
  if (unhealthy) return 'unhealthy';
  return inFlight > 0 ? 'busy' : 'idle';
}

export function sumOf(
  workers: WorkerStatus[],
  field: 'inFlight' | 'waiting' | 'connections' | 'upgraded',
): number {
  return workers.reduce((sum, worker) => sum + worker[field], 0);
}
