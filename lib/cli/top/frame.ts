import { printable } from '../../log/escape';
import type { PoolStatus } from '../../monitor/status';
import type { Interval } from '../../monitor/view/history';
import { figures, headerItems, titleOf, type Figure } from '../../monitor/view/summary';
import { childTables, hasRows, objectTables, routeTable } from '../../monitor/view/tables';
import { hasWorkers } from '../../monitor/view/workers';
import { GAP, type Line, tableLines } from '../table-lines';

const BARS = '▁▂▃▄▅▆▇█';
const SPARKLINE_START = 72;
/** The reasons stay on the screen, and must leave room for the tables. */
const MOST_REASONS = 4;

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

/** Returns the lines that stay in place, down to the first table's headings, and those that scroll. */
export function renderFrame(
  status: PoolStatus,
  intervals: Interval[],
  width: number,
): { fixed: Line[]; scrolling: Line[] } {
  const { rate, latency, queue, ...plain } = figures(status, intervals);
  const trend = (key: 'requestsPerSecond' | 'p99Ms' | 'queue'): string => {
    const values = intervals.map((interval) => interval[key] ?? 0);
    return sparkline(values, width - SPARKLINE_START);
  };
  // An older pool gives no verdict.
  const { health } = status;
  const reasons = (health?.reasons ?? []).slice(0, MOST_REASONS);
  const title = [
    `bladefcgi ${titleOf(status)}`.trim(),
    ...(health ? [health.state] : []),
    ...headerItems(status),
  ].join(' | ');
  const aboutWorkers = [
    figureLine(rate, trend('requestsPerSecond')),
    figureLine(latency, trend('p99Ms')),
    figureLine(queue, trend('queue')),
    ...Object.values(plain).map((figure) => figureLine(figure)),
  ];
  const tables = [
    ...childTables(status),
    ...[routeTable(status)].filter(hasRows),
    ...objectTables(status),
  ];
  const body = tables.flatMap((table) => [{ text: '' }, ...tableLines(table, width)]);
  return {
    fixed: [
      { text: printable(title), style: 'title' },
      ...reasons.map((reason) => ({ text: printable(reason), style: 'alarm' }) as const),
      ...(hasWorkers(status) ? aboutWorkers : [figureLine(plain.restarts)]),
      ...body.slice(0, 2),
    ],
    scrolling: body.slice(2),
  };
}
