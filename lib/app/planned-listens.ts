import { readFileSync } from 'node:fs';

const COMMENT_LINES = /^[ \t]*(?:\/\/|\/?\*).*/gm;
/** APP is never the main module, so a listen() call behind one of these tests does not run. */
const MAIN_MODULE_TEST = /\brequire\.main\b|\bimport\.meta\.main\b|\bprocess\.argv\[1\]/;

/**
 * Counts the listen() calls in the module's source. Only the source can show that one is still to
 * come: at run time, a connection that start-up waits for looks like one that is merely kept open.
 */
export function plannedListens(path: string): number {
  const code = readFileSync(path, 'latin1').replace(COMMENT_LINES, '');
  return MAIN_MODULE_TEST.test(code) ? 0 : (code.match(/\.listen\(/g)?.length ?? 0);
}
