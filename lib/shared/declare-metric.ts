import type { SharedObjects } from '../addon';
import { checkKeys, refuse } from './arguments';
import { SeriesTable, type Shape } from './series';
import type { GaugeOptions, HistogramOptions } from './types';

const MAX_LABELS = 16;
const MAX_BUCKETS = 64;
const MAX_HELP_LENGTH = 1000;
const DEFAULT_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];
const OWN_OPTIONS = { counter: [], gauge: ['scope'], histogram: ['buckets'] };

export type AnyMetricOptions = GaugeOptions<string> & HistogramOptions<string>;

/** Returns the names under which Prometheus sees a metric. */
export function exposedNames(type: Shape['type'], name: string): string[] {
  return type === 'histogram' ? [name, `${name}_bucket`, `${name}_sum`, `${name}_count`] : [name];
}

/** Checks a declaration against what Prometheus accepts, and enters it in the segment. */
export function declareMetric(
  objects: SharedObjects,
  type: Shape['type'],
  name: string,
  options: AnyMetricOptions,
): SeriesTable {
  if (!/^[a-zA-Z_][a-zA-Z0-9_]*$/.test(name) || name.startsWith('bladefcgi_')) {
    refuse(
      "a metric's name",
      'letters, digits and underscores, starting with neither a digit nor bladefcgi_',
      name,
    );
  }
  checkKeys(`the options of '${name}'`, options, ['help', 'labelNames', ...OWN_OPTIONS[type]]);
  const { help = name, labelNames = [], scope = 'process', buckets = DEFAULT_BUCKETS } = options;
  if (typeof help !== 'string' || help.length > MAX_HELP_LENGTH) {
    refuse(`the help of '${name}'`, `a string of at most ${MAX_HELP_LENGTH} characters`, help);
  }
  if (scope !== 'process' && scope !== 'pool')
    refuse(`the scope of '${name}'`, "'process' or 'pool'", scope);

  const shape: Shape = { type, labelNames: checkedLabelNames(type, name, labelNames) };
  if (type === 'gauge') shape.perProcess = scope === 'process';
  if (type === 'histogram') shape.bounds = checkedBuckets(name, buckets);
  return new SeriesTable(objects, name, help, shape);
}

function checkedLabelNames(type: Shape['type'], name: string, labels: readonly string[]): string[] {
  if (
    !Array.isArray(labels) ||
    labels.length > MAX_LABELS ||
    new Set(labels).size < labels.length
  ) {
    refuse(
      `the labelNames of '${name}'`,
      `an array of at most ${MAX_LABELS} different names`,
      labels,
    );
  }
  for (const label of labels) {
    if (typeof label !== 'string' || !/^(?!__)[a-zA-Z_][a-zA-Z0-9_]{0,199}$/.test(label)) {
      refuse(
        `a label name of '${name}'`,
        'up to 200 letters, digits and underscores, starting with neither a digit nor __',
        label,
      );
    }
    if (type === 'histogram' && label === 'le') {
      throw new TypeError(
        `the histogram '${name}' cannot have a label 'le', which names its buckets`,
      );
    }
  }
  return [...labels];
}

function checkedBuckets(name: string, buckets: readonly number[]): number[] {
  // The +Inf bucket is always there, so one that the app names is dropped.
  const bounds: number[] = Array.isArray(buckets)
    ? buckets.filter((bound) => bound !== Infinity)
    : [];
  const rises = bounds.every(
    (bound, i) => Number.isFinite(bound) && bound > (bounds[i - 1] ?? -Infinity),
  );
  if (!rises || bounds.length === 0 || bounds.length > MAX_BUCKETS) {
    refuse(`the buckets of '${name}'`, `1 to ${MAX_BUCKETS} rising numbers`, buckets);
  }
  return bounds;
}
