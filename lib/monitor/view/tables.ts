import type {
  RequestStatus,
  PoolStatus,
  ProcessStatus,
  RouteStatus,
  WorkerStatus,
} from '../status-types';
import { jobTable, processTable } from './sections';
import { type ColumnOf, minor, number, type Table, tabulate } from './tabulate';
import {
  formatBytes,
  formatCount,
  formatDuration,
  formatPercent,
  formatRate,
  known,
} from './units';
import { activityOf, hasWorkers } from './workers';

const SHOWN_ROUTES = 15;

export const hasRows = ({ rows }: Table): boolean => rows.length > 0;

const pid = number<ProcessStatus>('PID', (p) => p.pid);
const load = number<ProcessStatus>('Load', (p) => formatPercent(p.load));
const memory = number<ProcessStatus>('Memory', (p) => formatBytes(p.rssBytes));

/** Shows the request that blocks a worker, if one is known, since it says more than the oldest. */
function withRequest(worker: WorkerStatus, format: (request: RequestStatus) => string): string {
  const request = (worker.blocked && worker.blocking) || worker.oldest;
  return request ? format(request) : '';
}

function workerTable({ workers, time }: PoolStatus): Table {
  const upgrades = minor<WorkerStatus>('Upgr', (w) => formatCount(w.upgraded));
  const columns: ColumnOf<WorkerStatus>[] = [
    number('#', (w) => w.index),
    pid,
    minor('Gen', (w) => w.generation),
    { heading: 'State', kind: 'state', cell: activityOf },
    { heading: 'St', kind: 'word', cell: (w) => w.status },
    minor('Served', (w) => formatCount(w.served)),
    number('Reqs', (w) => formatCount(w.inFlight)),
    minor('Conns', (w) => formatCount(w.connections)),
    ...(workers.some(({ upgraded }) => upgraded > 0) ? [upgrades] : []),
    load,
    minor('Delay', (w) => formatDuration(w.delayMs ?? 0)),
    memory,
    minor('CPU', (w) => formatDuration(w.cpuMs)),
    minor('Up', (w) => formatDuration(time - w.startedAt)),
    number('Age', (w) => withRequest(w, ({ ageMs }) => formatDuration(ageMs))),
    {
      heading: 'Oldest request',
      kind: 'text',
      cell: (w) => withRequest(w, ({ method, path }) => `${method} ${path}`),
    },
  ];
  return tabulate('Workers', workers, columns, (w) => w.blocked || !!w.unhealthy);
}

/** A route that has ever had an error is shown, however little time it takes. */
export function routeTable({ routes = [] }: PoolStatus): Table {
  const failing = ({ errorsPerSecond }: RouteStatus): boolean => errorsPerSecond > 0;
  const columns: ColumnOf<RouteStatus>[] = [
    { heading: 'Route', kind: 'text', cell: (r) => r.route },
    number('Time', (r) => formatPercent(r.share)),
    number('Req/s', (r) => formatRate(r.requestsPerSecond)),
    number('5xx/s', (r) => formatRate(r.errorsPerSecond)),
    number('p50', (r) => known(r.p50Ms, formatDuration)),
    number('p99', (r) => known(r.p99Ms, formatDuration)),
    minor('Requests', (r) => formatCount(r.requests)),
    number('5xx', (r) => formatCount(r.errors)),
  ];
  const shown = routes.filter(({ errors }, place) => place < SHOWN_ROUTES || errors > 0);
  return tabulate('Routes', shown, columns, failing);
}

/** Returns the tables of the workers, the processes and the jobs, as far as the pool has any. */
export function childTables(status: PoolStatus): Table[] {
  const sections = [processTable(status), jobTable(status)].filter(hasRows);
  return hasWorkers(status) ? [workerTable(status), ...sections] : sections;
}

/** Returns the tables of shared objects and auxiliary processes, as far as the pool has any. */
export function objectTables(status: PoolStatus): Table[] {
  const name: ColumnOf<{ name: string }> = { heading: 'Name', kind: 'text', cell: (o) => o.name };
  return [
    tabulate(
      'Semaphores',
      status.semaphores,
      [name, number('Available', (s) => s.available), number('Waiters', (s) => s.waiters)],
      (s) => s.waiters > 0,
    ),
    tabulate('Atomics', status.atomics, [name, number('Value', (a) => a.value)]),
    // The status of a pool of the first release has none.
    tabulate('Caches', status.caches ?? [], [
      name,
      minor('Size', (c) => formatBytes(c.sizeBytes)),
      number('Fill', (c) => formatPercent(c.fill)),
      number('Hits', (c) => formatCount(c.hits)),
      number('Misses', (c) => formatCount(c.misses)),
      number('Evictions', (c) => formatCount(c.evictions)),
    ]),
    tabulate(
      'Auxiliary processes',
      status.auxiliaries,
      [{ heading: 'Title', kind: 'text', cell: (a) => a.title }, pid, load, memory],
      (a) => a.blocked,
    ),
  ].filter(hasRows);
}
