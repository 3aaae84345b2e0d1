import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PAGE_STYLE } from './page-style';

const ENTRY = 'page/main';

/** Only the browser runs uPlot. The monitor reads its files as text, from the installed package. */
const readUplot = (file: string): string =>
  readFileSync(require.resolve(`uplot/dist/${file}`), 'utf8');

/** Joins the compiled modules of page/, and those that they import, into one script. */
function bundleScript(): string {
  const paths = new Set([ENTRY]);
  const modules: string[] = [];
  for (const path of paths) {
    const source = readFileSync(join(__dirname, `${path}.js`), 'utf8');
    const linked = source.replace(/require\("(\.[^"]+)"\)/g, (_, relative: string) => {
      const imported = join(dirname(path), relative);
      paths.add(imported);
      return `require("${imported}")`;
    });
    modules.push(`"${path}"(exports) {\n${linked}\n}`);
  }
  return `
const modules = {${modules.join(',\n')}};
const loaded = {};
function require(path) {
  if (!loaded[path]) modules[path]((loaded[path] = {}));
  return loaded[path];
}
require("${ENTRY}");
`;
}

function allow(inline: string): string {
  // Most monitors are never asked for the page, and start sooner without this module.
  const { createHash }: typeof import('node:crypto') = require('node:crypto');
  return `'sha256-${createHash('sha256').update(inline).digest('base64')}'`;
}

/** Builds the live page, which holds no data and may load nothing but /status and /history. */
export function assemblePage(): { headers: Record<string, string>; body: string } {
  const script = readUplot('uPlot.iife.min.js') + bundleScript();
  const style = readUplot('uPlot.min.css') + PAGE_STYLE;
  const policy = [
    "default-src 'none'",
    "base-uri 'none'",
    "connect-src 'self'",
    'img-src data:',
    `script-src ${allow(script)}`,
    `style-src ${allow(style)}`,
  ];
  const body = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>bladefcgi</title>
<link rel="icon" href="data:,">
<style>${style}</style>
<header>
  <h1>bladefcgi <span id="name"></span></h1>
  <nav><a href="metrics">Metrics</a><a href="status">JSON</a></nav>
</header>
<noscript>This page needs JavaScript. The links above have the same figures.</noscript>
<div id="verdict" role="status"></div>
<p id="facts"></p>
<main>
  <div id="charts"></div>
  <div id="marks"></div>
  <div id="figures"></div>
  <div id="tables"></div>
  <div id="objects"></div>
</main>
<script type="module">${script}</script>
</html>
`;
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policy.join('; '),
  };
  return { headers, body };
}
