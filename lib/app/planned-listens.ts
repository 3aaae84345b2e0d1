import { readFileSync } from 'node:fs';

const COMMENT_LINES = /^[ \t]*(?:\/\/|\/?\*).*/gm;
/** APP is never the main module, so what such a test guards does not run. */
const MAIN_MODULE_TEST = /\brequire\.main\b|\bimport\.meta\.main\b|\bprocess\.argv\[1\]/;

/**
 * How many listen() calls the module's text holds. Nothing in a running process tells a connection
 * that start-up is waiting for from one that is merely kept open, so the text has to.
 */
export function plannedListens(path: string): number {
  const code = readFileSync(path, 'latin1').replace(COMMENT_LINES, '');
  return MAIN_MODULE_TEST.test(code) ? 0 : (code.match(/\.listen\(/g)?.length ?? 0);
}
