import type { Table } from '../monitor/view/tabulate';

/** `text` holds no escape sequences. The screen adds them for `style`. */
export interface Line {
  text: string;
  style?: 'title' | 'heading' | 'alarm' | undefined;
}

/** Below this width the minor columns make way for the request's path. */
const WIDE_SCREEN = 120;
export const GAP = '  ';

export const tableText = (table: Table, width = Infinity): string[] =>
  tableLines(table, width).map(({ text }) => text);

export function tableLines({ title, columns, rows }: Table, width: number): Line[] {
  const shown = columns
    .map((column, position) => ({
      ...column,
      position,
      heading: (column.heading === 'Name' ? title : column.heading).toUpperCase(),
    }))
    .filter(({ minor }) => !minor || width >= WIDE_SCREEN)
    // Users' text goes last, where neither its length nor its width can push the rest aside.
    .toSorted((a, b) => Number(a.kind === 'text') - Number(b.kind === 'text'));
  const grid = [
    shown.map(({ heading }) => heading),
    ...rows.map(({ cells }) => shown.map(({ position }) => cells[position] ?? '')),
  ];
  const widths = shown.map(({ kind }, i) =>
    kind === 'text' ? 0 : Math.max(...grid.map((cells) => cells[i]?.length ?? 0)),
  );
  const align = (cell: string, i: number): string =>
    shown[i]?.kind === 'number' ? cell.padStart(widths[i] ?? 0) : cell.padEnd(widths[i] ?? 0);
  return grid.map((cells, row) => ({
    text: cells.map(align).join(GAP).trimEnd(),
    style: row === 0 ? 'heading' : rows[row - 1]?.alarming ? 'alarm' : undefined,
  }));
}
