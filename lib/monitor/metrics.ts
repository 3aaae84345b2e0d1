import type { CacheFigures } from '../common/totals';
import type { AppMetric } from '../addon';
import { counter, family, gauge, histogram, summary } from './exposition';
import type { Labels, Sample, Summary } from './exposition';
import { jobMetrics, processMetrics } from './section-metrics';
import type { PoolStatus, WorkerStatus } from './status-types';
import { ACTIVITIES, activityOf, sumOf } from './view/workers';

/** Makes one sample for each entry that has a value, with its key as the value of `label`. */
function by(
  label: string,
  entries: (readonly [key: string | number, value: number | bigint | null])[],
): Sample[] {
  return entries.flatMap(([key, value]): Sample[] =>
    value === null ? [] : [[[[label, key]], value]],
  );
}

function trafficMetrics({ totals, workers, listeners }: PoolStatus): string[] {
  const { boundsSeconds, counts, sumSeconds } = totals.duration;
  const classes = totals.byStatusClass.map(
    (n, digit) => [digit ? `${digit}xx` : 'none', n] as const,
  );
  const queues = listeners.map(({ address, queue }) => [address, queue] as const);
  const backlogs = listeners.map(({ address, backlog }) => [address, backlog] as const);
  return [
    counter('requests', 'Requests finished, by the class of their status.', by('status', classes)),
    histogram('bladefcgi_request_duration_seconds', 'Time taken by requests.', boundsSeconds, [
      { labels: [], counts, sum: sumSeconds },
    ]),
    gauge('requests_in_flight', 'Requests being served.', sumOf(workers, 'inFlight')),
    gauge('requests_waiting', 'Requests that wait inside workers.', sumOf(workers, 'waiting')),
    counter('requests_dropped', 'Requests not run, as their clients had left.', totals.dropped),
    counter('requests_refused', 'Requests answered 503 without entering the app.', totals.refused),
    counter('slow_requests', 'Requests that outlasted --slow-after.', totals.slowRequests),
    counter('received_bytes', 'Bytes read from FastCGI and HTTP connections.', totals.bytesIn),
    counter('sent_bytes', 'Bytes written to FastCGI and HTTP connections.', totals.bytesOut),
    gauge('connections', 'Open FastCGI and HTTP connections.', sumOf(workers, 'connections')),
    gauge('upgraded_sockets', 'Open WebSockets and other upgrades.', sumOf(workers, 'upgraded')),
    counter('connections_accepted', 'FastCGI and HTTP connections accepted.', totals.accepted),
    counter('connections_handed_over', 'Connections moved between workers.', totals.handedOver),
    counter(
      'protocol_errors',
      'Refusals: broken FastCGI, limits, time-outs and denied peers.',
      totals.protocolErrors,
    ),
    gauge('listen_queue', 'Connections waiting to be accepted.', by('listener', queues)),
    gauge('listen_backlog', 'Room in the listen queue.', by('listener', backlogs)),
  ];
}

function poolMetrics(status: PoolStatus): string[] {
  const activities = status.workers.map(activityOf);
  const states = ACTIVITIES.map((is) => [is, activities.filter((a) => a === is).length] as const);
  const verdicts = ['ok', 'degraded', 'down'].map(
    (is) => [is, Number(is === status.health.state)] as const,
  );
  const restarts = Object.entries(status.restarts);
  return [
    gauge('health', "The pool's verdict, which is the state with 1.", by('state', verdicts)),
    gauge('ready', 'Whether the pool serves requests.', Number(status.ready)),
    gauge('start_time_seconds', 'When the pool started, in Unix time.', status.startedAt / 1000),
    gauge('generation', 'The generation of code and settings being served.', status.generation),
    gauge('workers', 'Workers, by state.', by('state', states)),
    gauge('workers_wanted', 'Workers that the pool means to have.', status.size),
    gauge('auxiliaries', 'Auxiliary processes.', status.auxiliaries.length),
    counter('worker_ceiling_reached', 'Wishes to grow past --workers.', status.ceilingReached),
    counter('restarts', 'Processes replaced, by cause.', by('cause', restarts)),
    counter('reloads', 'Reloads that succeeded.', status.reloads),
    counter('failed_reloads', 'Reloads that failed.', status.failedReloads),
  ];
}

function workerMetrics({ workers }: PoolStatus): string[] {
  // A worker and its replacement share an index, and a series may appear only once.
  const highest = (read: (worker: WorkerStatus) => number): Sample[] => {
    const values = new Map<number, number>();
    for (const worker of workers) {
      values.set(worker.index, Math.max(values.get(worker.index) ?? 0, read(worker)));
    }
    return by('worker', [...values]);
  };
  const memory = highest(({ rssBytes }) => rssBytes);
  const cpu = highest(({ cpuMs }) => cpuMs / 1000);
  const loads = highest(({ load }) => load);
  const delays = highest(({ delayMs }) => delayMs / 1000);
  const ages = highest(({ oldest }) => (oldest?.ageMs ?? 0) / 1000);
  return [
    gauge('worker_resident_memory_bytes', 'Resident memory of the worker.', memory),
    gauge('worker_cpu_seconds', "CPU time of the worker's present process.", cpu),
    gauge('worker_event_loop_load_ratio', 'Share of time that the event loop is busy.', loads),
    gauge('worker_event_loop_delay_seconds', "The event loop's longest recent turn.", delays),
    gauge('worker_oldest_request_age_seconds', 'Age of the oldest request in flight.', ages),
  ];
}

function sharedObjectMetrics({ semaphores, atomics }: PoolStatus): string[] {
  const permits = semaphores.map(({ name, available }) => [name, available] as const);
  const waiting = semaphores.map(({ name, waiters }) => [name, waiters] as const);
  const values = atomics.map(({ name, value }) => [name, BigInt(value)] as const);
  return [
    gauge('semaphore_available', 'Free permits of a shared semaphore.', by('name', permits)),
    gauge('semaphore_waiters', 'Those waiting for a shared semaphore.', by('name', waiting)),
    gauge('atomic', 'Value of a shared atomic integer.', by('name', values)),
  ];
}

function cacheMetrics({ caches }: PoolStatus): string[] {
  const each = (key: Exclude<keyof CacheFigures, 'name'>): Sample[] =>
    caches.map((cache) => [[['name', cache.name]], cache[key]]);
  return [
    counter('cache_hits', 'Reads of a shared cache that found a value.', each('hits')),
    counter('cache_misses', 'Reads of a shared cache that found none.', each('misses')),
    counter('cache_evictions', 'Entries removed for room before they expired.', each('evictions')),
    gauge('cache_fill_ratio', 'Share of a shared cache that entries take.', each('fill')),
    gauge('cache_size_bytes', 'Size of a shared cache.', each('sizeBytes')),
  ];
}

function routeMetrics({ routes }: PoolStatus): string[] {
  const each = (key: 'requests' | 'errors' | 'share'): Sample[] =>
    routes.map((route) => [[['route', route.route]], route[key]]);
  const durations = routes.map(({ route, p50Ms, p99Ms, seconds, requests }): Summary => ({
    labels: [['route', route]],
    quantiles: [
      [0.5, (p50Ms ?? NaN) / 1000],
      [0.99, (p99Ms ?? NaN) / 1000],
    ],
    sum: seconds,
    count: requests,
  }));
  return [
    counter('route_requests', 'Requests finished, by route.', each('requests')),
    counter('route_errors', 'Replies with a 5xx status, by route.', each('errors')),
    summary('bladefcgi_route_duration_seconds', 'Time that the app had requests.', durations),
    gauge('route_time_ratio', "The route's share of all requests' recent time.", each('share')),
  ];
}

function appMetric(metric: AppMetric): string {
  const help = metric.help || "One of the app's own metrics.";
  const named = (values: string[]): Labels =>
    metric.labelNames.map((name, position) => [name, values[position] ?? '']);
  if (metric.type === 'histogram') {
    const series = metric.series.map((one) => ({ ...one, labels: named(one.labels) }));
    return histogram(metric.name, help, metric.bounds, series);
  }
  const samples = metric.series.map(({ labels, value }): Sample => [named(labels), value]);
  return family(metric.type, metric.name, help, samples);
}

export function renderMetrics(status: PoolStatus, appMetrics: AppMetric[]): string {
  const groups = [
    trafficMetrics,
    poolMetrics,
    workerMetrics,
    processMetrics,
    jobMetrics,
    sharedObjectMetrics,
    cacheMetrics,
    routeMetrics,
  ];
  return [...groups.flatMap((group) => group(status)), ...appMetrics.map(appMetric)].join('');
}
