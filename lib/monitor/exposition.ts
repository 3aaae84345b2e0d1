// This module writes Prometheus's text format, version 0.0.4.

export type Labels = readonly (readonly [name: string, value: string | number])[];
export type Sample = readonly [labels: Labels, value: number | bigint];

interface Distribution {
  labels: Labels;
  /** The counts are not cumulative, and there is one more of them than there are bounds. */
  counts: number[];
  sum: number;
}

const escapeHelp = (text: string): string => text.replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
export const escapeLabel = (text: string): string => escapeHelp(text).replaceAll('"', '\\"');

function formatValue(value: number | bigint): string {
  if (value === Infinity) return '+Inf';
  return value === -Infinity ? '-Inf' : String(value);
}

function header(name: string, type: string, help: string): string {
  return `# HELP ${name} ${escapeHelp(help)}\n# TYPE ${name} ${type}\n`;
}

function line(name: string, labels: Labels, value: number | bigint): string {
  const pairs = labels.map(([label, text]) => `${label}="${escapeLabel(String(text))}"`);
  return `${name}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} ${formatValue(value)}\n`;
}

/** Formats a counter or a gauge. A bare number is its one sample, with no labels. */
export function family(
  type: 'counter' | 'gauge',
  name: string,
  help: string,
  samples: number | readonly Sample[],
): string {
  const all: readonly Sample[] = typeof samples === 'number' ? [[[], samples]] : samples;
  if (all.length === 0) return '';
  return (
    header(name, type, help) + all.map(([labels, value]) => line(name, labels, value)).join('')
  );
}

/** These two format the pool's own metrics, whose names have a prefix. */
export const counter = (name: string, help: string, samples: number | Sample[]): string =>
  family('counter', `bladefcgi_${name}_total`, help, samples);

export const gauge = (name: string, help: string, samples: number | Sample[]): string =>
  family('gauge', `bladefcgi_${name}`, help, samples);

export function histogram(
  name: string,
  help: string,
  bounds: number[],
  series: Distribution[],
): string {
  if (series.length === 0) return '';
  let text = header(name, 'histogram', help);
  for (const { labels, counts, sum } of series) {
    let total = 0;
    for (const [bucket, count] of counts.entries()) {
      total += count;
      text += line(`${name}_bucket`, [...labels, ['le', bounds[bucket] ?? '+Inf']], total);
    }
    text += line(`${name}_sum`, labels, sum) + line(`${name}_count`, labels, total);
  }
  return text;
}

export interface Summary {
  labels: Labels;
  quantiles: [share: number, value: number][];
  sum: number;
  count: number;
}

export function summary(name: string, help: string, series: Summary[]): string {
  const lines = series.flatMap(({ labels, quantiles, sum, count }) => [
    ...quantiles.map(([share, value]) => line(name, [...labels, ['quantile', share]], value)),
    line(`${name}_sum`, labels, sum),
    line(`${name}_count`, labels, count),
  ]);
  return series.length === 0 ? '' : header(name, 'summary', help) + lines.join('');
}
