import type { LastReload } from '../common/overseer-status';
import { printable } from '../log/escape';
import type { PoolStatus } from '../monitor/status';
import { deployTable } from '../monitor/view/deploys';
import { hasFailed } from '../monitor/view/sections';
import { childTables } from '../monitor/view/tables';
import type { Table } from '../monitor/view/tabulate';
import { formatBytes, formatCount, formatDuration } from '../monitor/view/units';
import { hasWorkers } from '../monitor/view/workers';
import { tableText } from './table-lines';

export type Listed = { name: string } & ({ status: PoolStatus } | { problem: string });

/** These columns are shown only if some pool has something for them. */
const SECTION_HEADINGS = ['Processes', 'Jobs'];

const LIST_COLUMNS: Table['columns'] = [
  { heading: 'Pool', kind: 'word' },
  { heading: 'Health', kind: 'word' },
  { heading: 'State', kind: 'word' },
  ...['PID', 'Workers', ...SECTION_HEADINGS, 'Up', 'Requests', 'Crashes', 'Memory'].map(
    (heading) => ({ heading, kind: 'number' }) as const,
  ),
  { heading: 'Release', kind: 'text' },
];

function describeReload(reload: LastReload | null, now: number): string {
  if (!reload) return 'none';
  const { outcome, time, error } = reload;
  return `${outcome.replace('-', ' ')} ${formatDuration(now - time)} ago${error ? `: ${error}` : ''}`;
}

export function formatStatus(status: PoolStatus, width: number): string {
  const { name, app, state, time, startedAt, versions, totals, restarts } = status;
  // A pool of the first release does not tell its pid, release or versions.
  const rows = Object.entries({
    Health: status.health?.state,
    Because: status.health?.reasons,
    Pool: name && app ? `${name} (${app})` : (name ?? app),
    State: `${state}, up ${formatDuration(time - startedAt)}, generation ${status.generation}`,
    Release: status.release,
    Overseer: status.pid && `pid ${status.pid}`,
    Versions: versions && `Node ${versions.node}, bladefcgi ${versions.bladefcgi}`,
    'Last reload': versions && describeReload(status.lastReload, time),
    Listening: status.listeners.map(({ address }) => address).join(' '),
    Requests:
      hasWorkers(status) &&
      `${formatCount(totals.requests)}, ${formatCount(totals.byStatusClass[5] ?? 0)} with 5xx`,
    Crashes: formatCount(restarts.crash + restarts.stall),
  }).flatMap(([label, value]) =>
    [value || []].flat().map((line) => printable(`${label.padEnd(12)} ${line}`)),
  );
  const deploys = status.deploys?.length > 0 ? [deployTable(status)] : [];
  const tables = [...childTables(status), ...deploys].flatMap((table) => [
    '',
    ...tableText(table, width),
  ]);
  return [...rows, ...tables].join('\n');
}

const countServing = (children: { state: string }[]): number =>
  children.filter(({ state }) => state === 'serving').length;

function describeProcesses({ processes = [] }: PoolStatus): string | undefined {
  const wanted = processes.filter(({ isWanted }) => isWanted);
  const seats = new Set(wanted.map(({ name, index }) => `${name} ${index}`));
  return processes.length > 0 ? `${countServing(wanted)}/${seats.size}` : undefined;
}

function describeJobs({ jobs = [] }: PoolStatus): string | undefined {
  const failed = jobs.filter(hasFailed).length;
  return jobs.length > 0 ? `${jobs.length}${failed > 0 ? ` (${failed} failed)` : ''}` : undefined;
}

/** Gives a pool's cells by their headings. */
function listedCells(status: PoolStatus): Record<string, string | number | undefined> {
  const { state, workers, auxiliaries, processes = [], totals, restarts } = status;
  const children = [...workers, ...auxiliaries, ...processes];
  return {
    Health: status.health?.state,
    State: state,
    PID: status.pid,
    Workers: hasWorkers(status) ? `${countServing(workers)}/${status.size}` : '-',
    Processes: describeProcesses(status),
    Jobs: describeJobs(status),
    Up: formatDuration(status.time - status.startedAt),
    Requests: hasWorkers(status) ? formatCount(totals.requests) : '-',
    Crashes: restarts.crash + restarts.stall,
    Memory: formatBytes(children.reduce((sum, { rssBytes }) => sum + (rssBytes ?? 0), 0)),
    Release: status.release,
  };
}

export function formatList(pools: Listed[]): string {
  if (pools.length === 0) return 'No pool with a --name is running.';
  const listed = pools.map((pool): ReturnType<typeof listedCells> => ({
    Pool: pool.name,
    ...('status' in pool ? listedCells(pool.status) : { State: pool.problem }),
  }));
  const columns = LIST_COLUMNS.filter(
    ({ heading }) => !SECTION_HEADINGS.includes(heading) || listed.some((pool) => pool[heading]),
  );
  const rows = listed.map((pool) => {
    const cells = columns.map(({ heading }) => pool[heading] ?? ('Up' in pool ? '-' : ''));
    return { cells: cells.map((cell) => printable(String(cell))), alarming: false };
  });
  const reasons = pools.flatMap((pool) =>
    (('status' in pool && pool.status.health?.reasons) || []).map((reason) =>
      printable(`${pool.name}: ${reason}`),
    ),
  );
  const table = tableText({ title: 'Pools', columns, rows });
  return [...table, ...(reasons.length > 0 ? ['', ...reasons] : [])].join('\n');
}
