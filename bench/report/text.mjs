// @ts-check
// Results as Markdown, which is also what the terminal shows.

/** @import { Figure, Ratio, Result, Table, Target } from '../harness/types.js' */

/** Three significant digits. @param {number} value */
export const formatNumber = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

/** @param {Ratio} ratio */
function formatRatio({ value, low, high }) {
  const digits = value < 10 ? 2 : 1;
  const interval = low <= high ? ` (${low.toFixed(digits)}–${high.toFixed(digits)})` : '';
  return `${value.toFixed(digits)}×${interval}`;
}

/** The spread is half the range, as a share of the median. @param {Figure | undefined} figure */
function formatFigure(figure) {
  if (!figure) return '';
  if (figure.ratio) return formatRatio(figure.ratio);
  const spread = Math.round((50 * (figure.max - figure.min)) / figure.median);
  return formatNumber(figure.median) + (spread > 0 && spread < Infinity ? ` ±${spread}%` : '');
}

/** @param {string[]} heads @param {string[][]} rows */
function grid(heads, rows) {
  const widths = heads.map((head, i) =>
    Math.max(3, head.length, ...rows.map((row) => row[i]?.length ?? 0)),
  );
  const line = (/** @type {string[]} */ cells) =>
    `| ${widths.map((width, i) => (cells[i] ?? '')[i === 0 ? 'padEnd' : 'padStart'](width)).join(' | ')} |`;
  const rule = widths.map((width, i) => '-'.repeat(width - 1) + (i === 0 ? '-' : ':'));
  return [heads, rule, ...rows].map(line).join('\n');
}

/** @param {Table} table */
function formatTable({ title, rows }) {
  const columns = [...new Set(Object.values(rows).flatMap(Object.keys))];
  const cells = Object.entries(rows).map(([name, row]) => [
    name,
    ...columns.map((column) => formatFigure(row[column])),
  ]);
  return grid([title, ...columns], cells);
}

/** @param {Target} target */
export function verdict({ value: measured, atLeast = -Infinity, atMost = Infinity }) {
  const value = typeof measured === 'number' ? measured : measured.value;
  if (Number.isNaN(value)) return 'not run';
  return value >= atLeast && value <= atMost ? 'met' : 'missed';
}

/** @param {Target} target */
export function formatMeasured({ value, unit }) {
  if (typeof value !== 'number') return formatRatio(value);
  return Number.isNaN(value) ? '' : formatNumber(value) + unit;
}

/** @param {Target[]} targets */
export function formatTargets(targets) {
  const rows = targets.map((target) => {
    const { name, unit, atLeast, atMost } = target;
    const goal = atLeast === undefined ? `≤ ${formatNumber(atMost)}` : `≥ ${formatNumber(atLeast)}`;
    return [name, formatMeasured(target), goal + unit, verdict(target)];
  });
  return grid(['Target', 'measured', 'goal', 'result'], rows);
}

/** @param {Result} result */
export function formatResult({ tables, targets, text, notes }) {
  const parts = [
    ...tables.map(formatTable),
    ...(text ? [text] : []),
    ...(targets.length > 0 ? [formatTargets(targets)] : []),
  ];
  return [...parts, ...notes.map((note) => `Left out: ${note}`)].join('\n\n');
}
