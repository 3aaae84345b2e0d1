/**
 * Takes SIGUSR1 from Node, which would answer it by opening a debugger port to every local user.
 * If `mayHavePort` returns false, the inspector is not loaded to check for one, which saves memory.
 */
export function disableDebuggerSignal(mayHavePort = (): boolean => true): void {
  process.on('SIGUSR1', () => {});

  // The signal may have come while Node was starting.
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  if (!process.features.inspector || flags.includes('--inspect') || !mayHavePort()) return;
  const inspector = require('node:inspector') as typeof import('node:inspector');
  if (inspector.url() === undefined) return;
  inspector.close();
  // Node acts on the signal twice: at once, and when its event loop first turns.
  setImmediate(() => inspector.close());
}
