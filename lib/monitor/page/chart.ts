import { HISTORY_MS, type Interval } from '../view/history';
import { html, svg } from './dom';

export interface Series {
  label: string;
  color: 'main' | 'second' | 'bad';
  read(interval: Interval): number | undefined;
}

export interface Chart {
  series: Series[];
  format(value: number): string;
  /** The axis reaches at least this far. */
  floor: number;
}

type Point = [x: number, y: number];

/** Rounds `value` up to 1, 2, 4, 6 or 8 times a power of ten, so the middle tick is round too. */
function axisTop(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** Splits a series into its unbroken stretches, on a canvas of 100 by 100. */
function stretches(series: Series, intervals: Interval[], top: number): Point[][] {
  const now = intervals.at(-1)?.time ?? 0;
  const all: Point[][] = [[]];
  for (const interval of intervals) {
    const value = series.read(interval);
    const x = 100 - (100 * (now - interval.time)) / HISTORY_MS;
    if (value === undefined) all.push([]);
    else all.at(-1)?.push([x, 100 - (100 * value) / top]);
  }
  return all.filter((points) => points.length > 0);
}

function draw(series: Series, intervals: Interval[], top: number): SVGElement {
  const all = stretches(series, intervals, top);
  // The empty step turns a lone point into a dot.
  const line = all.map((points) => `M${points.join(' ')}h0`);
  const area = all.map((points) => `M${points[0]?.[0]},100 ${points.join(' ')}V100Z`);
  return svg(
    'g',
    { class: series.color },
    svg('path', { class: 'area', d: area.join('') }),
    svg('path', { class: 'line', d: line.join('') }),
  );
}

export function renderChart({ series, format, floor }: Chart, intervals: Interval[]): Element {
  const values = series.flatMap(({ read }) => intervals.map((interval) => read(interval) ?? 0));
  const top = axisTop(Math.max(floor, ...values));
  const label = `${series.map((one) => one.label).join(' and ')} over time`;
  return html(
    'div',
    'chart',
    html('div', 'axis', ...[top, top / 2, 0].map((tick) => html('span', '', format(tick)))),
    svg(
      'svg',
      { viewBox: '0 0 100 100', preserveAspectRatio: 'none', role: 'img', 'aria-label': label },
      svg('path', { class: 'grid', d: 'M0,0H100M0,50H100M0,100H100' }),
      ...series.map((one) => draw(one, intervals, top)),
    ),
    html(
      'div',
      'legend',
      html('span', 'since', `last ${HISTORY_MS / 60_000} min`),
      ...series.map((one) => html('span', `key ${one.color}`, one.label)),
    ),
  );
}
