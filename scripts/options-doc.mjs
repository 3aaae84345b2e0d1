// Writes the tables of docs/options.md from the options' declarations. A test checks that they match.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { shownFlag } from '../dist/config/declare.js';
import { optionGroups } from '../dist/config/options.js';

export const PAGE = fileURLToPath(new URL('../docs/options.md', import.meta.url));
const MARK = '<!-- The rest is written by scripts/options-doc.mjs from lib/config/options.ts. -->';

function row([key, declaration]) {
  const { short, placeholder, help, repeatable, restart, alias, shown } = declaration;
  const flag = [short && `-${short},`, shownFlag(key, declaration), placeholder].filter(Boolean);
  const notes = [repeatable && 'repeatable', restart && '_restart_', alias && `also \`${alias}\``];
  const cells = [`\`${flag.join(' ')}\``, [help, ...notes].filter(Boolean).join('; '), shown];
  return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
}

export async function renderPage() {
  const [introduction] = readFileSync(PAGE, 'utf8').split(MARK);
  const tables = Object.entries(optionGroups).flatMap(([title, declarations]) => [
    `\n## ${title}\n`,
    '| Option | Meaning | Default |',
    '| --- | --- | --- |',
    ...Object.entries(declarations).map(row),
  ]);
  const settings = { ...(await resolveConfig(PAGE)), filepath: PAGE };
  return format([introduction + MARK, ...tables].join('\n'), settings);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, await renderPage());
