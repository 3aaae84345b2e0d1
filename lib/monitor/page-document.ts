import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PAGE_STYLE } from './page-style';

const ENTRY = 'page/main';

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
  const script = bundleScript();
  const policy = [
    "default-src 'none'",
    "base-uri 'none'",
    "connect-src 'self'",
    'img-src data:',
    `script-src ${allow(script)}`,
    `style-src ${allow(PAGE_STYLE)}`,
  ];
  const body = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>bladefcgi</title>
<link rel="icon" href="data:,">
<style>${PAGE_STYLE}</style>
<header>
  <h1>bladefcgi <span id="app"></span></h1>
  <div id="state"></div>
  <nav><a href="metrics">Metrics</a><a href="status">JSON</a></nav>
  <p id="facts"></p>
</header>
<noscript>This page needs JavaScript. The links above have the same figures.</noscript>
<main>
  <div id="charts" class="row"></div>
  <div id="health" class="row"></div>
  <div id="figures" class="row"></div>
  <div id="routes"></div>
  <div id="workers"></div>
  <div id="objects" class="row"></div>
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
