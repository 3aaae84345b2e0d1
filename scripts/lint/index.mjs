// @ts-check
// Runs every linter, or those named: npm run lint -- [--fix] [NAME]...
import { existsSync, readFileSync } from 'node:fs';
import { addonFlags, addonSources, writeUnit } from '../lib/addon.mjs';
import { main } from '../lib/main.mjs';
import { capture, inRoot, run, runForEach, tool } from '../lib/project.mjs';
import { buildLibrary, installPackages } from '../lib/setup.mjs';
import { importFaults } from './imports.mjs';

const MAX_LINES = 400;

const fix = process.argv.includes('--fix');
const files = capture('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])
  .split('\0')
  .filter((path) => path && existsSync(inRoot(path)));

/** @param {RegExp} pattern */
const matching = (pattern) => files.filter((path) => pattern.test(path));

/** @param {RegExp} pattern @param {(path: string, source: string) => string[]} faultsOf */
function checkEach(pattern, faultsOf) {
  const faults = matching(pattern).flatMap((path) =>
    faultsOf(path, readFileSync(inRoot(path), 'utf8')),
  );
  if (faults.length > 0) throw new Error(faults.join('\n'));
}

function clangTidy() {
  // As one unit, the addon's files share one reading of the standard library and Node-API.
  const addon = writeUnit('.cache/lint/addon.cc', addonSources());
  const others = matching(/^(bench|test)\/.*\.cc$/);
  const flags = [...addonFlags(), '-I.', '-Itest/native'];
  runForEach([addon, ...others], ['clang-tidy', '--quiet', '{}', '--', ...flags]);
}

/** @type {Record<string, () => unknown>} */
const LINTERS = {
  tsc: () => {
    buildLibrary();
    run(tool('tsc'), ['--project', 'tsconfig.tools.json']);
  },
  oxlint: () => run(tool('oxlint'), ['--deny-warnings', ...(fix ? ['--fix'] : [])]),
  prettier: () =>
    run(tool('prettier'), [
      fix ? '--write' : '--check',
      '--log-level=warn',
      '--ignore-unknown',
      ...files,
    ]),
  imports: () => checkEach(/^(lib|native)\/.*\.(ts|cc|h)$/, importFaults),
  length: () =>
    checkEach(/\.([cm]?[jt]s|cc?|h)$/, (path, source) =>
      source.trimEnd().split('\n').length > MAX_LINES ? [`${path}: over ${MAX_LINES} lines`] : [],
    ),
  shellcheck: () => run('shellcheck', matching(/^\.ci\/[\w-]+$|\.sh$/)),
  'clang-format': () =>
    run('clang-format', [...(fix ? ['-i'] : ['--dry-run', '--Werror']), ...matching(/\.(cc?|h)$/)]),
  'clang-tidy': clangTidy,
};

await main(() => {
  installPackages('.');
  const named = process.argv.slice(2).filter((arg) => arg !== '--fix');
  const failed = [];
  for (const name of named.length > 0 ? named : Object.keys(LINTERS)) {
    const linter = LINTERS[name];
    if (!linter) throw new Error(`the linters are ${Object.keys(LINTERS).join(', ')}`);
    try {
      linter();
      console.log(`${name}: clean`);
    } catch (error) {
      console.error(/** @type {Error} */ (error).message);
      failed.push(name);
    }
  }
  if (failed.length > 0) throw new Error(`failed: ${failed.join(', ')}`);
});
