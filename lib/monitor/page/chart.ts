import type UPlot from 'uplot';
import { type Interval, PAST_STEP_MS } from '../view/history';
import type { Mark } from '../view/marks';
import { formatClock } from './clock';
import { html } from './dom';
import { heightOfLanes, placeMarks } from './marks';

/** page-document.ts puts the library ahead of our modules. */
declare const uPlot: typeof UPlot;

export interface Line {
  label: string;
  /** This names a colour of the style sheet. */
  color: string;
  dash?: number[];
  isFilled?: boolean;
  read(interval: Interval): number | null | undefined;
}

export interface ChartKind {
  lines(intervals: Interval[]): Line[];
  format(value: number): string;
  /** Gives the ends of the axis, from the least and the greatest value. */
  range(least: number, most: number): [number, number];
  isLogarithmic?: boolean;
}

/** This is what all the charts show, from `start` to `end`. */
export interface Scene {
  intervals: Interval[];
  marks: Mark[];
  start: number;
  end: number;
}

const HEIGHT = 140;
const FONT = '11px system-ui, sans-serif';
const LOGARITHMIC = 3;

const colorOf = (name: string) => (): string =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** A line breaks where the monitor took no readings. */
function dataOf(lines: Line[], intervals: Interval[]): UPlot.AlignedData {
  const points = intervals.flatMap((interval, place) => {
    const { time } = interval;
    const isAfterGap = time - (intervals[place - 1]?.time ?? time) > 3 * PAST_STEP_MS;
    return [
      ...(isAfterGap ? [{ time: time - PAST_STEP_MS, interval: null }] : []),
      { time, interval },
    ];
  });
  return [
    points.map(({ time }) => time),
    ...lines.map(({ read }) => points.map(({ interval }) => (interval && read(interval)) ?? null)),
  ];
}

/** The legend shows the values under the pointer, or else the newest. */
const legendValue =
  (format: (value: number) => string): UPlot.Series.Value =>
  ({ data }, _, series, place) => {
    const values = data[series] ?? [];
    const value = values[place ?? values.length - 1];
    return value === null || value === undefined ? '-' : format(value);
  };

/** A value with no neighbour makes no line, so it gets a dot. */
function lonePoints({ data }: UPlot, series: number): number[] {
  const values = Array.from(data[series] ?? [], (value) => typeof value === 'number');
  return [...values.keys()].filter((at) => values[at] && !values[at - 1] && !values[at + 1]);
}

function seriesOf(
  { label, color, dash = [], isFilled }: Line,
  { format }: ChartKind,
): UPlot.Series {
  const stroke = colorOf(color);
  return {
    ...{ label, stroke, dash, width: 1.75, value: legendValue(format) },
    ...(isFilled && { fill: () => `${stroke()}1a` }),
    points: { show: false, filter: lonePoints, size: 4, fill: stroke },
  };
}

function axesOf({ format, isLogarithmic }: ChartKind): UPlot.Axis[] {
  const rule = { stroke: colorOf('rule'), width: 1 };
  const common = { font: FONT, stroke: colorOf('faint'), grid: rule, ticks: { ...rule, size: 4 } };
  const powersOfTen: UPlot.Axis.Splits = (_, __, least, most) =>
    Array.from({ length: Math.round(Math.log10(most / least)) + 1 }, (___, n) => least * 10 ** n);
  return [
    {
      ...{ ...common, size: 24, space: 64 },
      values: (_, times, __, ___, step) =>
        times.map((time) => formatClock(time).slice(0, step < 60_000 ? 8 : 5)),
    },
    {
      ...{ ...common, size: 60, space: 24 },
      ...(isLogarithmic && { splits: powersOfTen, filter: (_, ticks) => ticks }),
      values: (_, ticks) => ticks.map(format),
    },
  ];
}

/** Keeps one uPlot up to date with the scene, its element's width and the colour scheme. */
export class Chart {
  readonly element = html('div', 'plot');
  readonly #marks = html('div', '');
  #plot: UPlot | undefined;
  #scene: Scene = { intervals: [], marks: [], start: 0, end: 1 };

  constructor(private readonly kind: ChartKind) {
    new ResizeObserver(() => requestAnimationFrame(() => this.#fit())).observe(this.element);
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => {
      this.#plot?.destroy();
      this.#plot = undefined;
      this.show(this.#scene);
    });
  }

  show(scene: Scene): void {
    this.#scene = scene;
    const lines = this.kind.lines(scene.intervals);
    const data = dataOf(lines, scene.intervals);
    if (this.#plot?.series.length === data.length) this.#plot.setData(data);
    else {
      this.#plot?.destroy();
      this.#plot = new uPlot(this.#options(lines), data, this.element);
      this.#plot.over.append(this.#marks);
    }
    this.#marks.replaceChildren(...placeMarks(scene.marks, scene.start, scene.end));
    this.#fit();
  }

  #size(): { width: number; height: number } {
    return { width: this.element.clientWidth, height: HEIGHT + heightOfLanes(this.#scene.marks) };
  }

  #fit(): void {
    const [plot, size] = [this.#plot, this.#size()];
    if (plot?.width !== size.width || plot.height !== size.height) plot?.setSize(size);
  }

  #options(lines: Line[]): UPlot.Options {
    const { kind } = this;
    return {
      ...this.#size(),
      ms: 1,
      padding: [() => 8 + heightOfLanes(this.#scene.marks), 24, 0, 0],
      series: [
        { label: 'at', value: legendValue(formatClock) },
        ...lines.map((line) => seriesOf(line, kind)),
      ],
      scales: {
        x: { range: () => [this.#scene.start, this.#scene.end] },
        y: {
          ...(kind.isLogarithmic && { distr: LOGARITHMIC }),
          range: (_, least, most) => kind.range(least ?? 0, most ?? 0),
        },
      },
      axes: axesOf(kind),
      legend: { markers: { dash: (_, at) => (lines[at - 1]?.dash?.length ? 'dotted' : 'solid') } },
      focus: { alpha: 0.2 },
      cursor: {
        y: false,
        focus: { prox: 4 },
        drag: { x: false },
        sync: { key: 'all' },
        points: { size: 6 },
      },
    };
  }
}
