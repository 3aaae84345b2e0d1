import { UsageError } from '../common/errors';
import { CLOSING_MS, DEFAULT_CLEANUP_MS, type Settings } from '../common/settings';

type StopTimes = Pick<Settings, 'stopTimeout' | 'cleanupTimeout'>;

/** Open requests get what is left of `--stop-timeout` after the app's clean-up and the closing. */
export function defaultDrain({ stopTimeout, cleanupTimeout }: StopTimes): number {
  const usual = Math.max(stopTimeout - DEFAULT_CLEANUP_MS - CLOSING_MS, stopTimeout / 2);
  if (!cleanupTimeout) return usual;
  const left = Math.max(0, stopTimeout - cleanupTimeout);
  return Math.min(usual, Math.max(left - CLOSING_MS, left / 2));
}

export function checkStopTimes({ stopTimeout, drainTimeout, cleanupTimeout = 0 }: Settings): void {
  if (stopTimeout === 0) return;
  if (drainTimeout >= stopTimeout) {
    throw new UsageError('--drain-timeout must be shorter than --stop-timeout');
  }
  if (drainTimeout + cleanupTimeout >= stopTimeout) {
    throw new UsageError(
      `--cleanup-timeout and any --drain-timeout must together be shorter than --stop-timeout (${stopTimeout / 1000}s)`,
    );
  }
}
