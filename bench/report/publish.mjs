// @ts-check
import { formatResult } from './text.mjs';

/**
 * The page, with a scenario's figures between that scenario's markers.
 * @param {string} page
 * @param {string} name
 * @param {import('../harness/types.js').Result} result
 */
export function withFigures(page, name, result) {
  const [open, close] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`];
  const [start, end] = [page.indexOf(open), page.indexOf(close)];
  if (start < 0 || end < start) throw new Error(`the page has no ${open} … ${close}`);
  const source = `\`npm run bench ${name}\`: ${result.conditions}.`;
  return [page.slice(0, start) + open, formatResult(result), source, page.slice(end)].join('\n\n');
}
