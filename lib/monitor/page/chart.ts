import { type Interval, PAST_MS } from '../view/history';
import { html, svg } from './dom';

export interface Series {
  label: string;
  color: string;
  read(interval: Interval): number | undefined;
}

export interface Chart {
  series: Series[];
  format(value: number): string;
  /** The axis reaches at least this far. */
  floor: number;
  filled?: false;
}

type Point = [x: number, y: number];
type Place = (interval: Interval) => number;

/** The chart shows the shortest of these that holds all the past. */
const SPANS_MS = [2, 5, 15, 30].map((minutes) => minutes * 60_000);
const MARKS = [
  ['reload', 'reloads'],
  ['crash', 'crashes'],
] as const;
const MOST_KEYS = 8;

/** Rounds `value` up to 1, 2, 4, 6 or 8 times a power of ten, so the middle tick is round too. */
function axisTop(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** Splits a series into its unbroken stretches, on a canvas of 100 by 100. */
function stretches(series: Series, intervals: Interval[], top: number, place: Place): Point[][] {
  const all: Point[][] = [[]];
  for (const interval of intervals) {
    const value = series.read(interval);
    if (value === undefined) all.push([]);
    else all.at(-1)?.push([place(interval), Number((100 - (100 * value) / top).toFixed(1))]);
  }
  return all.filter((points) => points.length > 0);
}

function draw({ color }: Series, all: Point[][], filled: boolean): SVGElement {
  // The empty step turns a lone point into a dot.
  const line = all.map((points) => `M${points.join(' ')}h0`);
  const area = all.map((points) => `M${points[0]?.[0]},100 ${points.join(' ')}V100Z`);
  return svg(
    'g',
    { class: color },
    svg('path', { class: 'area', d: filled ? area.join('') : '' }),
    svg('path', { class: 'line', d: line.join('') }),
  );
}

export function renderChart(chart: Chart, intervals: Interval[]): Element {
  const { series, format, floor, filled = true } = chart;
  const highest = series.map(({ read }) =>
    Math.max(0, ...intervals.map((each) => read(each) ?? 0)),
  );
  const top = axisTop(Math.max(floor, ...highest));
  const now = intervals.at(-1)?.time ?? 0;
  const span = SPANS_MS.find((length) => length >= now - (intervals[0]?.time ?? 0)) ?? PAST_MS;
  const place: Place = ({ time }) => Number((100 - (100 * (now - time)) / span).toFixed(2));
  const marks = MARKS.map(([name, key]) => ({
    name,
    at: intervals.filter((each) => each[key] > 0),
  }));
  const shown = marks.filter(({ at }) => at.length > 0);
  const label = `${series.map((one) => one.label).join(' and ')} over time`;
  return html(
    'div',
    'chart',
    html('div', 'axis', ...[top, top / 2, 0].map((tick) => html('span', '', format(tick)))),
    svg(
      'svg',
      { viewBox: '0 0 100 100', preserveAspectRatio: 'none', role: 'img', 'aria-label': label },
      svg('path', { class: 'grid', d: 'M0,0H100M0,50H100M0,100H100' }),
      ...shown.map(({ name, at }) =>
        svg('path', {
          class: `mark ${name}`,
          d: at.map((each) => `M${place(each)},0V100`).join(''),
        }),
      ),
      ...series.map((one) => draw(one, stretches(one, intervals, top, place), filled)),
    ),
    html(
      'div',
      'legend',
      html('span', 'since', `last ${span / 60_000} min`),
      ...series.slice(0, MOST_KEYS).map((one) => html('span', `key ${one.color}`, one.label)),
      ...shown.map(({ name }) => html('span', `key upright ${name}`, name)),
    ),
  );
}
