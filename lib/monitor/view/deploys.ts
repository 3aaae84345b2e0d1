import type { Deploy } from '../../common/overseer-status';
import type { PoolStatus } from '../status-types';
import { type ColumnOf, minor, number, type Table, tabulate } from './tabulate';
import { formatDuration, known } from './units';

/** The status of an older pool has no deploys. */
export function deployTable({ deploys = [], time }: PoolStatus): Table {
  const columns: ColumnOf<Deploy>[] = [
    minor('Gen', (d) => d.generation),
    { heading: 'Kind', kind: 'word', cell: (d) => d.kind },
    number('Began', (d) => `${formatDuration(time - d.startedAt)} ago`),
    number('Took', (d) => known(d.durationMs, formatDuration)),
    { heading: 'Outcome', kind: 'state', cell: (d) => d.outcome ?? 'under-way' },
    {
      heading: 'Release',
      kind: 'text',
      cell: ({ release, error }) => [release, error].filter(Boolean).join(': '),
    },
  ];
  return tabulate('Deploys', deploys, columns, ({ error }) => error !== null);
}
