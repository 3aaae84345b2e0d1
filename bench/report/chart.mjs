// @ts-check
import { RATE } from '../harness/load.mjs';
import { NO_OP, US } from '../harness/servers.mjs';
import { formatNumber } from './text.mjs';

/** @import { Result } from '../harness/types.js' */

const [WIDTH, LABELS, BARS, ROW] = [720, 120, 510, 26];

const STYLE = `text { font: 13px system-ui, sans-serif; fill: #1f2328 }
.title { font-size: 16px; font-weight: 600 } .head { font-weight: 600 } .note { font-size: 11px; fill: #59636e }
.page { fill: #fff } .ours { fill: #0969da } .peer { fill: #afb8c1 } line { stroke: #1f2328 }
@media (prefers-color-scheme: dark) {
  text { fill: #f0f6fc } .note { fill: #9198a1 }
  .page { fill: #0d1117 } .ours { fill: #4493f8 } .peer { fill: #59636e } line { stroke: #f0f6fc }
}`;

/** @param {number} x @param {number} y @param {string} attributes @param {string} words */
const text = (x, y, attributes, words) =>
  `<text x="${x}" y="${y}" ${attributes}>${words.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;

/** The `hello` scenario as bars on one scale from zero, each with its range. @param {Result} result */
export function drawChart({ tables, conditions }) {
  const panels = tables.map(({ title, rows }) => ({
    title,
    bars: Object.entries(rows)
      .flatMap(([name, { [RATE]: figure }]) =>
        figure && name !== NO_OP ? [{ name, ...figure }] : [],
      )
      .toSorted((a, b) => b.median - a.median),
  }));
  const top = Math.max(...panels.flatMap(({ bars }) => bars.map(({ max }) => max)));
  const x = (/** @type {number} */ value) => LABELS + Math.round((value / top) * BARS);

  const heading = 'Hello world over FastCGI: requests per second on one core';
  const shapes = [text(16, 28, 'class="title"', heading)];
  let y = 36;
  for (const { title, bars } of panels) {
    shapes.push(text(16, y + 22, 'class="head"', title));
    y += 32;
    for (const { name, median, min, max } of bars) {
      shapes.push(
        text(LABELS - 8, y + 14, 'text-anchor="end"', name),
        `<rect class="${name === US ? 'ours' : 'peer'}" x="${LABELS}" y="${y}" width="${x(median) - LABELS}" height="20"/>`,
        `<line x1="${x(min)}" x2="${x(max)}" y1="${y + 10}" y2="${y + 10}"/>`,
        text(x(max) + 8, y + 14, name === US ? 'class="head"' : '', formatNumber(median)),
      );
      y += ROW;
    }
  }
  shapes.push(
    text(
      16,
      y + 18,
      'class="note"',
      'Medians, with the range. 16 connections, but one kept connection for a server that takes one at a time.',
    ),
    text(16, y + 34, 'class="note"', conditions),
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" viewBox="0 0 ${WIDTH} ${y + 48}" role="img">
<title>${heading}</title>
<style>${STYLE}</style>
<rect class="page" width="100%" height="100%" rx="6"/>
${shapes.join('\n')}
</svg>
`;
}
