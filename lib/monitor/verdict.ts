// These pure functions give the pool's one verdict. docs/health.md states the rules.
import type { Health, PoolStatus } from './status-types';
import { hasFailed } from './view/sections';
import { hasWorkers } from './view/workers';

type Status = Omit<PoolStatus, 'health'>;

/** A few errors in a quiet minute are no trouble. */
const FEWEST_ERRORS = 5;
const POOL_ERROR_SHARE = 0.05;
const ROUTE_ERROR_SHARE = 0.5;
const MOST_ROUTES = 3;

export interface RecentReplies {
  route: string;
  recentRequests: number;
  recentErrors: number;
}

const some = (count: number, all: number): string =>
  count < all
    ? `${count} of ${all} workers ${count === 1 ? 'is' : 'are'}`
    : all === 1
      ? 'the worker is'
      : `all ${all} workers are`;

/** Says why the pool does none of its work, if so. */
function whyDown(status: Status): string | undefined {
  const { state, ready, workers, processes } = status;
  if (state === 'booting') return 'the pool is starting';
  if (state === 'stopping') return 'the pool is stopping';
  // A reload with no overlap has a gap, through which requests wait.
  if (state === 'reloading' && !ready) return undefined;
  if (!hasWorkers(status)) {
    const isIdle = processes.length > 0 && !processes.some((copy) => copy.state === 'serving');
    return isIdle && processes.some(({ isWanted }) => isWanted)
      ? 'no process is running'
      : undefined;
  }
  if (!ready) return 'no worker is serving';
  const serving = workers.filter((worker) => worker.state === 'serving');
  const areAllBlocked = serving.length > 0 && serving.every(({ blocked }) => blocked);
  return areAllBlocked ? 'no worker can take a request' : undefined;
}

function workerReasons({ workers, state, ready }: Status): string[] {
  const serving = workers.filter((worker) => worker.state === 'serving');
  const blocked = serving.filter((worker) => worker.blocked);
  const unhealthy = serving.filter((worker) => worker.unhealthy);
  const request = blocked.map((worker) => worker.blocking ?? worker.oldest).find(Boolean);
  const where = request ? `, in ${request.method} ${request.path}` : '';
  return [
    state === 'reloading' && !ready && 'nothing serves until the reload has loaded',
    blocked.length > 0 && `${some(blocked.length, serving.length)} blocked${where}`,
    unhealthy.length > 0 &&
      `${some(unhealthy.length, serving.length)} unhealthy: ${unhealthy[0]?.unhealthy}`,
  ].filter((reason) => reason !== false);
}

function errorReasons(routes: RecentReplies[]): string[] {
  const all = { route: 'the app', recentRequests: 0, recentErrors: 0 };
  for (const { recentRequests, recentErrors } of routes) {
    all.recentRequests += recentRequests;
    all.recentErrors += recentErrors;
  }
  const fails = ({ recentErrors, recentRequests }: RecentReplies, share: number): boolean =>
    recentErrors >= FEWEST_ERRORS && recentErrors >= share * recentRequests;
  const worst = routes
    .filter((route) => fails(route, ROUTE_ERROR_SHARE))
    .toSorted((a, b) => b.recentErrors - a.recentErrors)
    .slice(0, MOST_ROUTES);
  const isExplained = worst.reduce((sum, each) => sum + each.recentErrors, 0) === all.recentErrors;
  return [...(fails(all, POOL_ERROR_SHARE) && !isExplained ? [all] : []), ...worst].map(
    ({ route, recentErrors, recentRequests }) =>
      `${route} answered 5xx to ${Math.min(100, Math.round((100 * recentErrors) / recentRequests))}% of its recent requests`,
  );
}

/** `troubles` are the reasons that the overseer has given. */
export function verdictOn(status: Status, troubles: string[], routes: RecentReplies[]): Health {
  const down = whyDown(status);
  const reasons = [
    ...(down ? [down] : []),
    ...workerReasons(status),
    ...troubles,
    ...errorReasons(routes),
    ...status.jobs
      .filter(hasFailed)
      .map(({ name, lastRun }) => lastRun?.error ?? `job ${name} failed`),
  ];
  return { state: down ? 'down' : reasons.length > 0 ? 'degraded' : 'ok', reasons };
}
