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

type ColumnOf<Item> = Column & { cell(item: Item): string | number };

function tabulate<Item>(
  title: string,
  items: Item[],
  columns: ColumnOf<NoInfer<Item>>[],
  isAlarming: (item: Item) => boolean = () => false,
): Table {
  const rows = items.map((item) => ({
    cells: columns.map(({ cell }) => printable(String(cell(item))).replaceAll('\t', '\\t')),
    alarming: isAlarming(item),
  }));
  return { title, columns, rows };
}

const number = <Item>(heading: string, cell: ColumnOf<Item>['cell']): ColumnOf<Item> => ({
  heading,
  kind: 'number',
  cell,
});
const minor = <Item>(heading: string, cell: ColumnOf<Item>['cell']): ColumnOf<Item> => ({
  ...number(heading, cell),
  minor: true,
});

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
  return tabulate('Workers', workers, columns, (w) => w.blocked);
}

/** A route with errors is always shown, however little time it takes. */
function routeTable({ routes = [] }: PoolStatus): Table {
  const failing = ({ errorsPerSecond }: RouteStatus): boolean => errorsPerSecond > 0;
  const time = (ms: number | null): string => (ms === null ? '-' : formatDuration(ms));
  const columns: ColumnOf<RouteStatus>[] = [
    { heading: 'Route', kind: 'text', cell: (r) => r.route },
    number('Time', (r) => formatPercent(r.share)),
    number('Req/s', (r) => formatRate(r.requestsPerSecond)),
    number('5xx/s', (r) => formatRate(r.errorsPerSecond)),
    number('p50', (r) => time(r.p50Ms)),
    number('p99', (r) => time(r.p99Ms)),
    minor('Requests', (r) => formatCount(r.requests)),
    minor('5xx', (r) => formatCount(r.errors)),
  ];
  const shown = routes.filter((route, place) => place < SHOWN_ROUTES || failing(route));
  return tabulate('Routes', shown, columns, failing);
}

/** Returns the workers' table, then whichever of the others have any rows. */
export function tables(status: PoolStatus): [Table, ...Table[]] {
  const name: ColumnOf<{ name: string }> = { heading: 'Name', kind: 'text', cell: (o) => o.name };
  const others = [
    routeTable(status),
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
  ];
  return [workerTable(status), ...others.filter(({ rows }) => rows.length > 0)];
}
