import { disableDebuggerSignal } from '../../child/debugger-signal';
import type { StopMode } from '../policy/state';

export interface Commands {
  stop(mode: StopMode): unknown;
  reload(): unknown;
  reopenLogs(): void;
  adjust(change: 1 | -1): void;
}

/** Makes signals command the pool, and gives the function that undoes it. */
export function obeySignals(commands: Commands): () => void {
  let terminated = false;
  const handlers = Object.entries({
    SIGTERM() {
      commands.stop(terminated ? 'interrupt' : 'graceful');
      terminated = true;
    },
    SIGINT: () => commands.stop('interrupt'),
    SIGQUIT: () => commands.stop('kill'),
    SIGHUP: () => commands.reload(),
    SIGUSR2: () => commands.reload(),
    SIGUSR1: () => commands.reopenLogs(),
    SIGTTIN: () => commands.adjust(1),
    SIGTTOU: () => commands.adjust(-1),
  });
  disableDebuggerSignal();
  for (const [signal, handler] of handlers) process.on(signal, handler);
  return () => handlers.forEach(([signal, handler]) => process.off(signal, handler));
}
