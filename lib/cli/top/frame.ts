import { printable } from '../../log/escape';
import type { PoolStatus } from '../../monitor/status';
import type { Interval } from '../../monitor/view/history';
import { figures, poolFacts, type Figure } from '../../monitor/view/summary';
import { tables, type Table } from '../../monitor/view/tables';

/** A line's text is printable, since only the screen adds escape sequences. */
export interface Line {
  text: string;
  style?: 'title' | 'heading' | 'alarm' | undefined;
}

const BARS = '▁▂▃▄▅▆▇█';
const SPARKLINE_START = 62;
/** Below this width the minor columns make way for the request's path. */
const WIDE_SCREEN = 120;
const GAP = '  ';

function sparkline(values: number[], room: number): string {
  const shown = room > 0 && values.length > 1 ? values.slice(-room) : [];
  const top = Math.max(...shown) || 1;
  return shown.map((value) => BARS[Math.round((value / top) * (BARS.length - 1))]).join('');
}

function figureLine({ label, value, detail, alarming }: Figure, trend = ''): Line {
  const text = `${label.padEnd(12)} ${value.padStart(9)}${GAP}${detail}`;
  return {
    text: trend ? `${text.padEnd(SPARKLINE_START - 1)} ${trend}` : text,
    style: alarming ? 'alarm' : undefined,
  };
}

function tableLines({ title, columns, rows }: Table, width: number): Line[] {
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

/** Returns the lines that stay in place, down to the workers' headings, and those that scroll. */
export function renderFrame(
  status: PoolStatus,
  intervals: Interval[],
  width: number,
): { fixed: Line[]; scrolling: Line[] } {
  const { rate, latency, queue, ...plain } = figures(status, intervals);
  const trend = (read: (interval: Interval) => number): string =>
    sparkline(intervals.map(read), width - SPARKLINE_START);
  const title = [`bladefcgi ${status.app}`, status.state, ...poolFacts(status)].join(' | ');
  const body = tables(status).flatMap((table) => [{ text: '' }, ...tableLines(table, width)]);
  return {
    fixed: [
      { text: printable(title), style: 'title' },
      figureLine(
        rate,
        trend((i) => i.requestsPerSecond),
      ),
      figureLine(
        latency,
        trend((i) => i.p99Ms ?? 0),
      ),
      figureLine(
        queue,
        trend((i) => i.queue),
      ),
      ...Object.values(plain).map((figure) => figureLine(figure)),
      ...body.slice(0, 2),
    ],
    scrolling: body.slice(2),
  };
}
