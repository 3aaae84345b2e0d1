// These show a pool's processes and jobs. The status of an older pool has neither list.
import type { JobStatus } from '../../common/overseer-status';
import type { CopyStatus, PoolStatus } from '../status-types';
import { type ColumnOf, minor, number, type Table, tabulate } from './tabulate';
import { formatBytes, formatCount, formatDuration, formatPercent, known } from './units';

const name: ColumnOf<{ name: string }> = { heading: 'Name', kind: 'word', cell: (o) => o.name };

/** A copy in a crash loop keeps passing through the other states, which would hide the loop. */
function copyState({ crashLoop, blocked, state }: CopyStatus): string {
  if (crashLoop) return 'crash-loop';
  return blocked ? 'blocked' : state;
}

export const hasFailed = ({ lastRun }: JobStatus): boolean =>
  lastRun !== null && lastRun.outcome !== 'succeeded';

export function processTable({ processes = [], time }: PoolStatus): Table {
  const columns: ColumnOf<CopyStatus>[] = [
    name,
    number('#', (c) => c.index),
    number('PID', (c) => c.pid ?? '-'),
    minor('Gen', (c) => c.generation),
    { heading: 'State', kind: 'state', cell: copyState },
    number('Load', (c) => known(c.load, formatPercent)),
    minor('Delay', (c) => known(c.delayMs, formatDuration)),
    number('Memory', (c) => known(c.rssBytes, formatBytes)),
    minor('CPU', (c) => known(c.cpuMs, formatDuration)),
    number('Up', (c) => known(c.startedAt, (at) => formatDuration(time - at))),
    number('Crashes', (c) => formatCount(c.crashes)),
    { heading: 'Last crash', kind: 'text', cell: (c) => c.lastError ?? '' },
  ];
  return tabulate('Processes', processes, columns, (c) => c.crashLoop || c.blocked);
}

export function jobTable({ jobs = [], time }: PoolStatus): Table {
  const ago = (at: number): string => `${formatDuration(time - at)} ago`;
  const columns: ColumnOf<JobStatus>[] = [
    name,
    {
      heading: 'State',
      kind: 'state',
      cell: (j) => (j.running ? 'running' : (j.lastRun?.outcome ?? 'idle')),
    },
    number('Began', (j) => known((j.running ?? j.lastRun)?.startedAt, ago)),
    number('Took', (j) => known(j.running ? null : j.lastRun?.durationMs, formatDuration)),
    minor('Success', (j) => known(j.lastSuccessAt, ago)),
    number('Next', (j) => known(j.nextRunAt, (at) => `in ${formatDuration(at - time)}`)),
    minor('Runs', (j) => formatCount(j.runs)),
    number('Failed', (j) => formatCount(j.failures)),
    minor('Skipped', (j) => formatCount(j.skipped)),
    { heading: 'Schedule', kind: 'word', minor: true, cell: (j) => j.schedule },
    { heading: 'Last error', kind: 'text', cell: (j) => j.lastRun?.error ?? '' },
  ];
  return tabulate('Jobs', jobs, columns, hasFailed);
}
