// @ts-check
// What the manual shows of each scenario. Goals are for maintainers, and stay in the terminal.
import { CPU } from '../harness/load.mjs';
import { formatMeasured, formatResult } from './text.mjs';

/** @import { Result, Table } from '../harness/types.js' */
/** @typedef {(result: Result) => string} View */

/** @type {View} */
const whole = (result) => formatResult({ ...result, targets: [] });

/** Joins the tables into one, with a column of CPU for each. @type {View} */
function cpuOfEach(result) {
  /** @type {Table} */
  const table = { title: 'CPU µs per request', rows: {} };
  for (const { title, rows } of result.tables) {
    for (const [name, { [CPU]: figure }] of Object.entries(rows))
      if (figure) (table.rows[name] ??= {})[title] = figure;
  }
  return whole({ ...result, tables: [table] });
}

/** Turns rows named "SERVER: CASE" into a column for each server, of their first figure. @type {View} */
function serversSideBySide(result) {
  const tables = result.tables.map(({ rows }) => {
    /** @type {Table} */
    const table = { title: '', rows: {} };
    for (const [name, row] of Object.entries(rows)) {
      const [server = '', load = ''] = name.split(': ');
      for (const [column, figure] of Object.entries(row).slice(0, 1)) {
        table.title = column;
        (table.rows[load] ??= {})[server] = figure;
      }
    }
    return table;
  });
  return whole({ ...result, tables });
}

/** Lists what the targets measure. @type {View} */
const headlines = ({ targets }) =>
  targets.map((target) => `- ${target.name}: ${formatMeasured(target)}`).join('\n');

/** @type {Record<string, View>} */
export const VIEWS = {
  nginx: whole,
  majors: whole,
  http: whole,
  real: whole,
  managers: (result) => `${whole(result)}\n\n${headlines(result)}`,
  bursts: whole,
  hello: cpuOfEach,
  bodies: cpuOfEach,
  overload: serversSideBySide,
  fairness: headlines,
  deploy: whole,
  scrape: headlines,
  idle: headlines,
  connections: headlines,
  websockets: headlines,
  shared: whole,
  cache: whole,
};

/** @param {string} page @param {string} name @param {string[]} paragraphs */
function fill(page, name, ...paragraphs) {
  const [open, close] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`];
  const [start, end] = [page.indexOf(open), page.indexOf(close)];
  if (start < 0 || end < start) throw new Error(`the page has no ${open} … ${close}`);
  return [page.slice(0, start) + open, ...paragraphs, page.slice(end)].join('\n\n');
}

/**
 * The page, with a scenario's figures between that scenario's markers, if the page shows it.
 * @param {string} page
 * @param {string} name
 * @param {Result} result
 */
export function withFigures(page, name, result) {
  const view = VIEWS[name];
  if (!view) return page;
  const source = `(\`npm run bench ${name}\`, ${result.length})`;
  return fill(fill(page, name, view(result), source), 'machine', `${result.machine}.`);
}
