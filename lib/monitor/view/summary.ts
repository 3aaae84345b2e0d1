import type { PoolStatus } from '../status-types';
import { queueOf, type Interval } from './history';
import { formatBytes, formatCount, formatDuration, formatRate, known } from './units';
import { ACTIVITIES, activityOf, hasWorkers, sumOf } from './workers';

/** A figure is one headline number. */
export interface Figure {
  label: string;
  value: string;
  detail: string;
  alarming: boolean;
}

function tally(counts: (readonly [string, number])[]): string {
  const present = counts.filter(([, count]) => count > 0);
  return present.map(([name, count]) => `${formatCount(count)} ${name}`).join(', ') || 'none';
}

/** A pool goes by its `--name`, or else by its app. */
export const titleOf = ({ name, app }: PoolStatus): string => name ?? app;

/** Lists the phrases that follow the title at the top of `top` and of the live page. */
export function headerItems(status: PoolStatus): string[] {
  return [
    ...(status.name && status.app ? [status.app] : []),
    // Beside a verdict of "down", the word "serving" would mislead.
    ...(status.state === 'serving' ? [] : [status.state]),
    `up ${formatDuration(status.time - status.startedAt)}`,
    `generation ${status.generation}`,
    hasWorkers(status) ? `${status.pm} pool` : 'no workers',
    ...status.listeners.map(({ address }) => address),
  ];
}

export function figures(status: PoolStatus, intervals: Interval[]) {
  // An older pool tells no recent traffic, so the last two readings must do.
  const traffic = status.recent ?? intervals.at(-1);
  const period = status.recent ? `last ${Math.round(status.recent.periodMs / 1000)} s` : 'just now';
  const { totals, workers, restarts, failedReloads } = status;
  const activities = workers.map(activityOf);
  const errors = formatCount(totals.byStatusClass[5] ?? 0);
  const slow = totals.slowRequests > 0 ? `; ${formatCount(totals.slowRequests)} slow in all` : '';
  const queue = queueOf(status);
  return {
    rate: {
      label: 'Requests/s',
      value: known(traffic?.requestsPerSecond, formatRate),
      detail: `${period}; ${formatCount(totals.requests)} in all, ${errors} with 5xx`,
      alarming: false,
    },
    latency: {
      label: 'Latency p99',
      value: known(traffic?.p99Ms, formatDuration),
      detail: `${period}, p50 ${known(traffic?.p50Ms, formatDuration)}${slow}`,
      alarming: false,
    },
    queue: {
      label: 'Listen queue',
      value: formatCount(queue),
      detail: `peak ${formatCount(Math.max(queue, status.maxListenQueue, ...intervals.map((i) => i.queue)))}`,
      // One reading may catch a connection in passing.
      alarming: queue > 0 && (intervals.at(-2)?.queue ?? 0) > 0,
    },
    inFlight: {
      label: 'In flight',
      value: formatCount(sumOf(workers, 'inFlight')),
      detail: `connections ${formatCount(sumOf(workers, 'connections'))}`,
      alarming: false,
    },
    workers: {
      label: 'Workers',
      value: formatCount(workers.length),
      detail: tally(ACTIVITIES.map((is) => [is, activities.filter((a) => a === is).length])),
      alarming: activities.includes('blocked'),
    },
    restarts: {
      label: 'Restarts',
      value: formatCount(Object.values(restarts).reduce((sum, count) => sum + count, 0)),
      detail: tally([...Object.entries(restarts), ['failed reload', failedReloads]]),
      alarming: restarts.crash + restarts.stall + failedReloads > 0,
    },
  } satisfies Record<string, Figure>;
}

/** Only the live page has room for these two. */
export function workerFigures({ workers }: PoolStatus): Record<'memory' | 'delay', Figure> {
  const serving = workers.filter(({ state }) => state === 'serving');
  const highest = (label: string, key: 'rssBytes' | 'delayMs', format: (n: number) => string) => {
    const [worker] = serving.toSorted((a, b) => b[key] - a[key]);
    const detail = worker ? `the most, in worker ${worker.index}` : '';
    return { label, value: known(worker?.[key], format), detail, alarming: false };
  };
  return {
    memory: highest('Memory by worker', 'rssBytes', formatBytes),
    delay: highest('Event-loop delay', 'delayMs', formatDuration),
  };
}
