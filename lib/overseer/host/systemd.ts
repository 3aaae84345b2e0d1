import { log } from '../../common/log';
import { native, type PoolPhase } from '../../addon';

function notify(text: string): void {
  const socket = process.env.NOTIFY_SOCKET;
  try {
    if (socket) native.sendDatagram(socket, text);
  } catch (error) {
    log.warn('cannot notify systemd', { cause: (error as Error).message });
  }
}

/** Tells systemd, if it is listening, that the pool has entered `state`. */
export function notifyState(state: PoolPhase): void {
  if (state === 'serving') notify(`READY=1\nMAINPID=${process.pid}`);
  else if (state === 'stopping') notify('STOPPING=1');
  else if (state === 'reloading') {
    notify(`RELOADING=1\nMONOTONIC_USEC=${process.hrtime.bigint() / 1000n}`);
  }
}

/** Feeds systemd's watchdog while the event loop turns, and returns a function that stops it. */
export function feedWatchdog(): () => void {
  const { WATCHDOG_USEC, WATCHDOG_PID = process.pid } = process.env;
  const timeout = Number(WATCHDOG_USEC) / 1000;
  if (!(timeout > 0) || Number(WATCHDOG_PID) !== process.pid) return () => {};
  const timer = setInterval(notify, Math.min(timeout / 3, 60_000), 'WATCHDOG=1');
  return () => clearInterval(timer);
}
