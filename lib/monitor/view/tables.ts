import { printable } from '../../log/escape';
import type {
  RequestStatus,
  PoolStatus,
  ProcessStatus,
  RouteStatus,
  WorkerStatus,
} from '../status-types';
import { formatBytes, formatCount, formatDuration, formatPercent, formatRate } from './units';
import { activityOf } from './workers';

export interface Column {
  heading: string;
  /** `text` is the users' own, of any length. The others are short. */
  kind: 'number' | 'word' | 'state' | 'text';
  /** A narrow screen may leave it out. */
  minor?: boolean;
}

/** Both `top` and the live page show these tables, whose text is printable. */
export interface Table {
  title: string;
  columns: Column[];
  rows: { cells: string[]; alarming: boolean }[];
}

const SHOWN_ROUTES = 15;

type Source<Item> = Column & { cell(item: Item): string | number };

function tabulate<Item>(
  title: string,
  items: Item[],
  columns: Source<NoInfer<Item>>[],
  isAlarming: (item: Item) => boolean = () => false,
): Table {
  const rows = items.map((item) => ({
    cells: columns.map(({ cell }) => printable(String(cell(item))).replaceAll('\t', '\\t')),
    alarming: isAlarming(item),
  }));
  return { title, columns, rows };
}

const pid: Source<ProcessStatus> = { heading: 'PID', kind: 'number', cell: (p) => p.pid };
const load: Source<ProcessStatus> = {
  heading: 'Load',
  kind: 'number',
  cell: (p) => formatPercent(p.load),
};
const memory: Source<ProcessStatus> = {
  heading: 'Memory',
  kind: 'number',
  cell: (p) => formatBytes(p.rssBytes),
};

/** Shows the request that blocks a worker, if one is known, since it says more than the oldest. */
function withRequest(worker: WorkerStatus, format: (request: RequestStatus) => string): string {
  const request = (worker.blocked && worker.blocking) || worker.oldest;
  return request ? format(request) : '';
}

function workerTable({ workers, time }: PoolStatus): Table {
  const minor = { kind: 'number', minor: true } as const;
  const upgrades: Source<WorkerStatus> = {
    heading: 'Upgr',
    ...minor,
    cell: (w) => formatCount(w.upgraded),
  };
  const columns: Source<WorkerStatus>[] = [
    { heading: '#', kind: 'number', cell: (w) => w.index },
    pid,
    { heading: 'Gen', ...minor, cell: (w) => w.generation },
    { heading: 'State', kind: 'state', cell: activityOf },
    { heading: 'St', kind: 'word', cell: (w) => w.status },
    { heading: 'Served', ...minor, cell: (w) => formatCount(w.served) },
    { heading: 'Reqs', kind: 'number', cell: (w) => formatCount(w.inFlight) },
    { heading: 'Conns', ...minor, cell: (w) => formatCount(w.connections) },
    ...(workers.some(({ upgraded }) => upgraded > 0) ? [upgrades] : []),
    load,
    { heading: 'Delay', ...minor, cell: (w) => formatDuration(w.delayMs ?? 0) },
    memory,
    { heading: 'CPU', ...minor, cell: (w) => formatDuration(w.cpuMs) },
    { heading: 'Up', ...minor, cell: (w) => formatDuration(time - w.startedAt) },
    {
      heading: 'Age',
      kind: 'number',
      cell: (w) => withRequest(w, ({ ageMs }) => formatDuration(ageMs)),
    },
    {
      heading: 'Oldest request',
      kind: 'text',
      cell: (w) => withRequest(w, ({ method, path }) => `${method} ${path}`),
    },
  ];
  return tabulate('Workers', workers, columns, (w) => w.blocked);
}

/** A route with errors is always shown, however little time it takes. */
function routeTable({ routes = [] }: PoolStatus): Table {
  const failing = ({ errorsPerSecond }: RouteStatus): boolean => errorsPerSecond > 0;
  const time = (ms: number | null): string => (ms === null ? '-' : formatDuration(ms));
  const columns: Source<RouteStatus>[] = [
    { heading: 'Route', kind: 'text', cell: (r) => r.route },
    { heading: 'Time', kind: 'number', cell: (r) => formatPercent(r.share) },
    { heading: 'Req/s', kind: 'number', cell: (r) => formatRate(r.requestsPerSecond) },
    { heading: '5xx/s', kind: 'number', cell: (r) => formatRate(r.errorsPerSecond) },
    { heading: 'p50', kind: 'number', cell: (r) => time(r.p50Ms) },
    { heading: 'p99', kind: 'number', cell: (r) => time(r.p99Ms) },
    { heading: 'Requests', kind: 'number', minor: true, cell: (r) => formatCount(r.requests) },
    { heading: '5xx', kind: 'number', minor: true, cell: (r) => formatCount(r.errors) },
  ];
  const shown = routes.filter((route, place) => place < SHOWN_ROUTES || failing(route));
  return tabulate('Routes', shown, columns, failing);
}

/** Returns the workers' table, then whichever of the others have any rows. */
export function tables(status: PoolStatus): [Table, ...Table[]] {
  const name: Source<{ name: string }> = { heading: 'Name', kind: 'text', cell: (o) => o.name };
  const others = [
    routeTable(status),
    tabulate(
      'Semaphores',
      status.semaphores,
      [
        name,
        { heading: 'Available', kind: 'number', cell: (s) => s.available },
        { heading: 'Waiters', kind: 'number', cell: (s) => s.waiters },
      ],
      (s) => s.waiters > 0,
    ),
    tabulate('Atomics', status.atomics, [
      name,
      { heading: 'Value', kind: 'number', cell: (a) => a.value },
    ]),
    // The status of a pool of the first release has none.
    tabulate('Caches', status.caches ?? [], [
      name,
      { heading: 'Size', kind: 'number', minor: true, cell: (c) => formatBytes(c.sizeBytes) },
      { heading: 'Fill', kind: 'number', cell: (c) => formatPercent(c.fill) },
      { heading: 'Hits', kind: 'number', cell: (c) => formatCount(c.hits) },
      { heading: 'Misses', kind: 'number', cell: (c) => formatCount(c.misses) },
      { heading: 'Evictions', kind: 'number', cell: (c) => formatCount(c.evictions) },
    ]),
    tabulate(
      'Auxiliary processes',
      status.auxiliaries,
      [{ heading: 'Title', kind: 'text', cell: (a) => a.title }, pid, load, memory],
      (a) => a.blocked,
    ),
  ];
  return [workerTable(status), ...others.filter(({ rows }) => rows.length > 0)];
}
