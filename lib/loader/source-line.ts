/**
 * Node keeps the file and line of an ES module's syntax error out of its stack, and prints them
 * only for an uncaught error. Passing through `vm` copies them into the stack.
 */
export function withSourceLine(error: unknown): unknown {
  if (!(error instanceof SyntaxError)) return error;
  const vm: typeof import('node:vm') = require('node:vm');
  const before = error.stack;
  const filename = 'bladefcgi-rethrow';
  try {
    vm.runInNewContext('throw error', { error }, { filename });
  } catch {
    // An error made at run time has no line of its own and would be given that of the rethrow.
    if (error.stack?.startsWith(filename)) error.stack = before;
  }
  return error;
}
