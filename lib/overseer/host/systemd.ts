import { readFileSync, realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { log } from '../../common/log';
import { native, type PoolPhase } from '../../addon';

const MORE_TIME = 'EXTEND_TIMEOUT_USEC=30000000';
const ASK_EVERY_MS = 1000;

let asking: NodeJS.Timeout | undefined;

function notify(text: string): void {
  const socket = process.env.NOTIFY_SOCKET;
  try {
    if (socket) native.sendDatagram(socket, text);
  } catch (error) {
    log.warn('cannot notify systemd', { cause: (error as Error).message });
  }
}

/**
 * The pool's settings bound a start, a reload and a stop, and may have changed since the unit was
 * written. So systemd's own time-outs are put off for as long as the event loop turns.
 */
function askForTime(isNeeded: boolean): void {
  clearInterval(asking);
  if (!isNeeded || !process.env.NOTIFY_SOCKET) return;
  notify(MORE_TIME);
  asking = setInterval(notify, ASK_EVERY_MS, MORE_TIME).unref();
}

/** Tells systemd, if it is listening, that the pool has entered `state`. */
export function notifyState(state: PoolPhase): void {
  if (state === 'serving') notify(`READY=1\nMAINPID=${process.pid}`);
  else if (state === 'stopping') notify('STOPPING=1');
  else if (state === 'reloading') {
    notify(`RELOADING=1\nMONOTONIC_USEC=${process.hrtime.bigint() / 1000n}`);
  }
  askForTime(state !== 'serving');
}

/** Tells systemd that a new overseer lives, until the function that it returns is called. */
export function feedWatchdog(): () => void {
  const { WATCHDOG_USEC, WATCHDOG_PID = process.pid } = process.env;
  const timeout = Number(WATCHDOG_USEC) / 1000;
  const isWatched = timeout > 0 && Number(WATCHDOG_PID) === process.pid;
  const period = Math.min(timeout / 3, 60_000);
  const timer = isWatched ? setInterval(notify, period, 'WATCHDOG=1') : undefined;
  askForTime(true);
  return () => {
    clearInterval(timer);
    askForTime(false);
  };
}

function whyHidden(directory: string): string | undefined {
  if (directory.startsWith('/run/private/')) {
    return 'DynamicUser= hides this socket from other users; set RuntimeDirectoryPreserve=no';
  }
  const mounts = readFileSync('/proc/self/mountinfo', 'utf8');
  const privateTmps = [...mounts.matchAll(/\/systemd-private-\S+ (\S+)/g)];
  return privateTmps.some(([, at]) => `${directory}/`.startsWith(`${at}/`))
    ? 'PrivateTmp= hides this socket from all but this service; keep it in a RuntimeDirectory=, as bladefcgi config systemd does'
    : undefined;
}

/** Says so if the unit's sandbox keeps a socket file from those who would connect to it. */
export function warnIfHidden(path: string): void {
  try {
    const cause = process.env.INVOCATION_ID && whyHidden(realpathSync(dirname(path)));
    if (cause) log.warn(cause, { path });
  } catch {
    // The socket serves, whether or not this can be told.
  }
}
