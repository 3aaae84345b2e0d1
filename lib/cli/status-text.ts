import type { LastReload } from '../common/overseer-status';
import { printable } from '../log/escape';
import type { PoolStatus } from '../monitor/status';
import { tables, type Table } from '../monitor/view/tables';
import { formatBytes, formatCount, formatDuration } from '../monitor/view/units';
import { tableText } from './table-lines';

export type Listed = { name: string } & ({ status: PoolStatus } | { problem: string });

const LIST_COLUMNS: Table['columns'] = [
  { heading: 'Pool', kind: 'word' },
  { heading: 'State', kind: 'word' },
  ...['PID', 'Workers', 'Up', 'Requests', 'Crashes', 'Memory'].map(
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
    Pool: name ? `${name} (${app})` : app,
    State: `${state}, up ${formatDuration(time - startedAt)}, generation ${status.generation}`,
    Release: status.release,
    Overseer: status.pid && `pid ${status.pid}`,
    Versions: versions && `Node ${versions.node}, bladefcgi ${versions.bladefcgi}`,
    'Last reload': versions && describeReload(status.lastReload, time),
    Listening: status.listeners.map(({ address }) => address).join(' '),
    Requests: `${formatCount(totals.requests)}, ${formatCount(totals.byStatusClass[5] ?? 0)} with 5xx`,
    Crashes: formatCount(restarts.crash + restarts.stall),
  }).flatMap(([label, value]) => (value ? printable(`${label.padEnd(12)} ${value}`) : []));
  return [...rows, '', ...tableText(tables(status)[0], width)].join('\n');
}

function listedCells(status: PoolStatus): (string | number)[] {
  const { state, pid, workers, auxiliaries, size, time, startedAt, totals, restarts } = status;
  const serving = workers.filter((worker) => worker.state === 'serving').length;
  const memory = [...workers, ...auxiliaries].reduce((sum, { rssBytes }) => sum + rssBytes, 0);
  return [
    ...[state, pid, `${serving}/${size}`, formatDuration(time - startedAt)],
    ...[formatCount(totals.requests), restarts.crash + restarts.stall, formatBytes(memory)],
    status.release,
  ];
}

export function formatList(pools: Listed[]): string {
  if (pools.length === 0) return 'No pool with a --name is running.';
  const rows = pools.map((pool) => {
    const cells = [pool.name, ...('status' in pool ? listedCells(pool.status) : [pool.problem])];
    return { cells: cells.map((cell) => printable(String(cell))), alarming: false };
  });
  return tableText({ title: 'Pools', columns: LIST_COLUMNS, rows }).join('\n');
}
