import { log } from '../common/log';
import type { SharedObjects } from '../addon';
import { checkKeys, refuse } from './arguments';
import type { Labels } from './types';

const MAX_LABEL_LENGTH = 200;

/** Two declarations of a name are the same metric only if their shapes are equal. */
export interface Shape {
  type: 'counter' | 'gauge' | 'histogram';
  labelNames: readonly string[];
  bounds?: readonly number[];
  perProcess?: boolean;
}

/** Finds the series of one metric by their labels. */
export class SeriesTable {
  readonly #metric: number;
  readonly #opened = new Map<string, number>();
  #warned = false;

  constructor(
    readonly objects: SharedObjects,
    readonly name: string,
    help: string,
    readonly shape: Shape,
  ) {
    this.#metric = objects.declareMetric(name, JSON.stringify(shape), help);
  }

  /** Returns undefined past the pool's cap, as labels from clients must not fail a request. */
  find(labels: Labels<string>): number | undefined {
    const { labelNames, bounds, perProcess = false } = this.shape;
    checkKeys(`the labels of '${this.name}'`, labels, labelNames);
    const key = JSON.stringify(labelNames.map((label) => this.#text(label, labels[label])));
    let series = this.#opened.get(key);
    if (series !== undefined) return series;

    series = this.objects.openSeries(this.#metric, key, bounds ? bounds.length + 1 : 0, perProcess);
    if (series !== undefined) {
      this.#opened.set(key, series);
    } else if (!this.#warned) {
      this.#warned = true;
      log.warn('the pool has no room for more series of app metrics; new ones are dropped', {
        metric: this.name,
      });
    }
    return series;
  }

  #text(label: string, value: unknown): string {
    if (typeof value === 'number' || typeof value === 'boolean') return String(value);
    if (typeof value !== 'string') {
      refuse(`the label '${label}' of '${this.name}'`, 'a string, number or boolean', value);
    }
    // Lone surrogates all print as U+FFFD, and Prometheus refuses two series that look alike.
    return value.slice(0, MAX_LABEL_LENGTH).replace(/\p{Cs}/gu, '\ufffd');
  }
}
