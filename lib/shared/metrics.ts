import { refuse } from './arguments';
import type { SeriesTable } from './series';
import type { Counter, Gauge, Histogram, Labels } from './types';

type LabelsOrNumber = Labels<string> | number;

/** Stands for a metric, or for one series of it when it is given `labels`. */
abstract class Metric {
  readonly #table: SeriesTable;
  readonly #isOneSeries: boolean;
  readonly #series: number | undefined;

  constructor(table: SeriesTable, labels?: Labels<string>) {
    this.#table = table;
    this.#isOneSeries = labels !== undefined || table.shape.labelNames.length === 0;
    this.#series = this.#isOneSeries ? table.find(labels ?? {}) : undefined;
  }

  protected get table(): SeriesTable {
    return this.#table;
  }

  /** Finds the series for a call whose first argument may be labels. */
  protected seriesOf(first: LabelsOrNumber | undefined): number | undefined {
    if (typeof first === 'object') return this.#table.find(first);
    return this.#isOneSeries ? this.#series : this.#table.find({});
  }

  /** Picks a call's number and checks it, since one NaN or infinity would spoil a sum for good. */
  protected numberOf(
    first: LabelsOrNumber | undefined,
    second: number | undefined,
    fallback?: number,
  ): number {
    const given = typeof first === 'object' ? second : first;
    const value = given === undefined ? fallback : given;
    if (value === undefined || !Number.isFinite(value)) {
      refuse(`a value of '${this.#table.name}'`, 'a finite number', value);
    }
    return value;
  }

  protected add(first: LabelsOrNumber | undefined, amount: number): void {
    const series = this.seriesOf(first);
    if (series !== undefined) this.#table.objects.addToSeries(series, amount);
  }
}

export class SharedCounter extends Metric implements Counter<string> {
  inc(first?: LabelsOrNumber, second?: number): void {
    const amount = this.numberOf(first, second, 1);
    if (amount < 0) refuse(`an increase of '${this.table.name}'`, '0 or more', amount);
    this.add(first, amount);
  }

  labels(labels: Labels<string>): Counter {
    return new SharedCounter(this.table, labels);
  }
}

export class SharedGauge extends Metric implements Gauge<string> {
  set(first: LabelsOrNumber, second?: number): void {
    const value = this.numberOf(first, second);
    const series = this.seriesOf(first);
    if (series !== undefined) this.table.objects.setSeries(series, value);
  }

  inc(first?: LabelsOrNumber, second?: number): void {
    this.add(first, this.numberOf(first, second, 1));
  }

  dec(first?: LabelsOrNumber, second?: number): void {
    this.add(first, -this.numberOf(first, second, 1));
  }

  labels(labels: Labels<string>): Gauge {
    return new SharedGauge(this.table, labels);
  }
}

export class SharedHistogram extends Metric implements Histogram<string> {
  observe(first: LabelsOrNumber, second?: number): void {
    const value = this.numberOf(first, second);
    const series = this.seriesOf(first);
    if (series === undefined) return;
    const { bounds = [] } = this.table.shape;
    const bucket = bounds.findIndex((bound) => value <= bound);
    this.table.objects.observe(series, bucket < 0 ? bounds.length : bucket, value);
  }

  labels(labels: Labels<string>): Histogram {
    return new SharedHistogram(this.table, labels);
  }
}
