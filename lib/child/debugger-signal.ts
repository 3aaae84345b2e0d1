/** Takes SIGUSR1 from Node, which would answer it by opening a debugger port to every local user. */
export function disableDebuggerSignal(): void {
  process.on('SIGUSR1', () => {});

  // The signal may have come while Node was starting.
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  if (!process.features.inspector || flags.includes('--inspect')) return;
  const inspector = require('node:inspector') as typeof import('node:inspector');
  if (inspector.url() !== undefined) inspector.close();
}
