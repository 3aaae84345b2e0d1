// @ts-check
import { PAIRS, PEER_CPU, RATIO, nameOf } from '../harness/pairs.mjs';
import { US } from '../harness/servers.mjs';
import { formatNumber } from './text.mjs';

/** @import { Result } from '../harness/types.js' */

const [WIDTH, LABELS, BARS, ROW] = [720, 200, 440, 20];

const STYLE = `text { font: 13px system-ui, sans-serif; fill: #1f2328 }
.title { font-size: 16px; font-weight: 600 } .head { font-weight: 600 } .note { font-size: 11px; fill: #59636e }
.page { fill: #fff } .ours { fill: #0969da } .peer { fill: #afb8c1 }
@media (prefers-color-scheme: dark) {
  text { fill: #f0f6fc } .note { fill: #9198a1 }
  .page { fill: #0d1117 } .ours { fill: #4493f8 } .peer { fill: #59636e }
}`;

/** @param {number} x @param {number} y @param {string} attributes @param {string} words */
const text = (x, y, attributes, words) =>
  `<text x="${x}" y="${y}" ${attributes}>${words.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;

/** The `nginx` scenario as bars on one scale from zero. @param {Result} result */
export function drawChart({ tables: [table], machine }) {
  const pairs = PAIRS.flatMap((pair) => {
    const { [RATIO]: ours, [PEER_CPU]: theirs } = table?.rows[nameOf(pair)] ?? {};
    if (!ours?.ratio || !theirs) return [];
    return {
      label: pair.label,
      bars: Object.entries({ [US]: ours.ratio.value * theirs.median, [pair.peer]: theirs.median }),
    };
  });
  const top = Math.max(...pairs.flatMap(({ bars }) => bars.map(([, value]) => value)));

  const heading = 'Hello world behind nginx: CPU per request in µs (less is better)';
  const shapes = [text(16, 28, 'class="title"', heading)];
  let y = 36;
  for (const { label, bars } of pairs) {
    y += 10;
    shapes.push(text(16, y + 13, 'class="head"', label));
    for (const [name, value] of bars) {
      const width = Math.round((value / top) * BARS);
      shapes.push(
        text(LABELS - 8, y + 13, 'text-anchor="end"', name),
        `<rect class="${name === US ? 'ours' : 'peer'}" x="${LABELS}" y="${y}" width="${width}" height="17"/>`,
        text(LABELS + width + 8, y + 13, '', formatNumber(value)),
      );
      y += ROW;
    }
  }
  shapes.push(text(16, y + 22, 'class="note"', `With one worker. ${machine}.`));
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" viewBox="0 0 ${WIDTH} ${y + 36}" role="img">
<title>${heading}</title>
<style>${STYLE}</style>
<rect class="page" width="100%" height="100%" rx="6"/>
${shapes.join('\n')}
</svg>
`;
}
