import type { Interval } from '../view/history';
import { formatBytes, formatDuration, formatRate } from '../view/units';
import type { ChartKind, Line } from './chart';

/** The style sheet has this many colours for lines. Further workers get dashes too. */
const COLORS = 8;
const DASHES = [[], [8, 4], [2, 3], [10, 3, 2, 3]];
/** A logarithmic axis has no zero. Shorter times are drawn at this, and 0 means none was taken. */
const SHORTEST_MS = 0.01;

const fromZero =
  (floor: number): ChartKind['range'] =>
  (_, most) => [0, Math.max(floor, 1.1 * most)];

const duration = (label: string, color: string, key: 'p50Ms' | 'p99Ms' | 'delayMs'): Line => ({
  label,
  color,
  read: ({ [key]: ms }) => (ms ? Math.max(ms, SHORTEST_MS) : null),
});

/** On a logarithmic axis, one slow request does not flatten the rest. */
const durations = (...lines: Line[]): ChartKind => ({
  lines: () => lines,
  format: formatDuration,
  isLogarithmic: true,
  range: (least, most) => [
    10 ** Math.floor(Math.log10(Math.min(least || 1, 1))),
    10 ** Math.ceil(Math.log10(Math.max(most, 10))),
  ],
});

function workerLines(intervals: Interval[]): Line[] {
  const length = Math.max(0, ...intervals.map(({ memoryMiB }) => memoryMiB.length));
  return Array.from({ length }, (_, index) => ({
    label: `#${index}`,
    color: `line${index % COLORS}`,
    dash: DASHES[Math.floor(index / COLORS) % DASHES.length],
    read: ({ memoryMiB }) => memoryMiB[index],
  }));
}

/** Each chart has the name of the figure above it. */
export const CHART_KINDS = {
  rate: {
    lines: () => [
      { label: 'all', color: 'main', isFilled: true, read: (i) => i.requestsPerSecond },
      { label: '5xx', color: 'bad', isFilled: true, read: (i) => i.errorsPerSecond },
    ],
    format: formatRate,
    range: fromZero(2),
  },
  latency: durations(duration('p99', 'main', 'p99Ms'), duration('p50', 'line2', 'p50Ms')),
  queue: {
    lines: () => [{ label: 'waiting', color: 'main', isFilled: true, read: (i) => i.queue }],
    format: formatRate,
    range: fromZero(4),
  },
  memory: {
    lines: workerLines,
    format: (size) => formatBytes(size * 2 ** 20),
    // Workers are much alike, and from zero their lines would lie on one another.
    range: (least, most) => [Math.max(0, 0.95 * least - 2), 1.05 * most + 8],
  },
  delay: durations(duration('longest turn', 'main', 'delayMs')),
} satisfies Record<string, ChartKind>;
