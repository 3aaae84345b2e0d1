// The inspector interrupts the main thread and runs this on top of whatever it was doing. Pausing
// in the debugger would do too, but enabling that slows the whole app down.
const READ_STACK = `(() => {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 40;
  try { return String(new Error().stack).slice(0, 8192); } finally { Error.stackTraceLimit = limit; }
})()`;

/** The stack begins with the `Error` line and two frames of `READ_STACK`, which are dropped. */
const OWN_LINES = 3;

/**
 * Reads the main thread's JavaScript stack from another thread. The result is empty if that thread
 * runs no JavaScript or cannot be inspected. During a synchronous native call, the answer comes
 * only when that call returns.
 */
export function readMainStack(): Promise<string> {
  return new Promise<string>((resolve) => {
    // Node can be built without this module.
    const { Session } = require('node:inspector') as typeof import('node:inspector');
    const session = new Session();
    session.connectToMainThread();
    session.post('Runtime.evaluate', { expression: READ_STACK, silent: true }, (error, reply) => {
      // A session left open would make the worker wait for it at exit.
      setImmediate(() => session.disconnect());
      const lines = error ? [] : String(reply.result.value).split('\n');
      const frames = lines.slice(OWN_LINES).map((line) => line.trim());
      resolve(frames.join('\n'));
    });
  }).catch(() => '');
}
