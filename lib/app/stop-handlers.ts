// The order to leave is a message and no signal, so the app's signal handlers are called from here.
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { log } from '../common/log';
import { patchKill } from '../common/node-internals';
import { DEFAULT_CLEANUP_MS, type Settings, type StopSignal } from '../common/settings';
import type { Host } from './host';

/** The event loop gets this long to show that it has nothing left to do. */
const LAST_LOOK_MS = 50;

type Signals = Pick<Host, 'sigterm'>;
type Counted = { count?: number } | undefined;

let haveBegun = false;

export const isShuttingDown = (): boolean => haveBegun;

const handlersOf = (signal: StopSignal, host: Signals): Function[] =>
  process.rawListeners(signal).filter((handler) => handler !== host.sigterm.ownListener);

/**
 * Many libraries load signal-exit, which listens for every signal but does its work at the exit.
 * Its versions 3 and 4 each publish how many of the listeners are theirs.
 */
function hasOwnHandler(signal: StopSignal, host: Signals): boolean {
  const third: Counted = Reflect.get(process, '__signal_exit_emitter__');
  const fourth: Counted = Reflect.get(globalThis, Symbol.for('signal-exit emitter'));
  return handlersOf(signal, host).length > (third?.count ?? 0) + (fourth?.count ?? 0);
}

/** Warns if the app waits to be stopped in a way that this pool never uses. */
export function warnOfUnusedHandlers(host: Signals, { stopSignal = 'SIGTERM' }: Settings): void {
  const other = stopSignal === 'SIGTERM' ? 'SIGINT' : 'SIGTERM';
  const awaitsMessage = (listener: Function) => /['"`]shutdown['"`]/.test(String(listener));
  // Comparing the numbers leaves out every library that listens for both.
  if (handlersOf(other, host).length > handlersOf(stopSignal, host).length) {
    log.difference(
      `the app has a handler for ${other} alone, and a stop or reload runs only those for ` +
        `${stopSignal}; give --stop-signal ${other}, or handle ${stopSignal} too`,
    );
  } else if (!hasOwnHandler(stopSignal, host) && process.listeners('message').some(awaitsMessage)) {
    log.difference(
      `the app listens for PM2's 'shutdown' message, which is never sent; handle ${stopSignal} instead`,
    );
  }
}

/**
 * Calls the handlers of `--stop-signal`. It waits for the promises that they return, and then up to
 * `workTime`, unless that is 0, for other work that they start. Resolves to true if that ran out.
 */
export async function runStopHandlers(
  host: Host,
  settings: Settings,
  workTime: number,
): Promise<boolean> {
  const { stopSignal: signal = 'SIGTERM' } = settings;
  const { received, ownListener } = host.sigterm;
  const number = constants.signals[signal];
  haveBegun = true;
  // Next.js and others report a clean stop with the status that a death by the signal would give.
  process.once('exit', (code) => {
    if (code === 128 + number || code === 128 + constants.signals.SIGTERM) process.exitCode = 0;
  });
  // A real SIGTERM has used up the handlers that were added with `once`.
  if (!received) warnOfUnusedHandlers(host, settings);
  if (!received && !hasOwnHandler(signal, host)) return false;

  // Some libraries end the process if they are the only listener left, which would cut the rest.
  if (signal !== 'SIGTERM') process.on(signal, ownListener);
  // NestJS and others finish by removing their handler and raising the signal again.
  const raisedAgain = new Promise<false>((resolve) =>
    patchKill(signal, () => hasOwnHandler(signal, host) || resolve(false)),
  );

  const failures: unknown[] = [];
  const run = async (handler: Function): Promise<void> => {
    try {
      await handler.call(process, signal, number);
    } catch (error) {
      failures.push(error);
    }
  };
  const haveRun = received && signal === 'SIGTERM';
  const returned = Promise.all(haveRun ? [] : handlersOf(signal, host).map(run));
  const limit = () => (workTime > 0 ? sleep(workTime, true, { ref: false }) : raisedAgain);
  const ranOut = await host.unlessIdle(returned.then(() => Promise.race([raisedAgain, limit()])));
  if (failures.length > 0) throw failures[0];
  return ranOut === true;
}

/** Call this just before the exit, if `workTime` ran out. The work may have ended since then. */
export async function warnIfCut(host: Host, workTime: number): Promise<void> {
  const look = sleep(LAST_LOOK_MS, undefined, { ref: false });
  const pending = await host.unlessIdle(look.then(() => process.getActiveResourcesInfo()));
  if (!pending) return;
  log.difference(
    `the app's clean-up was cut at --cleanup-timeout (${workTime / 1000}s), with work pending; ` +
      'raise that, or call process.exit() once the clean-up is done',
    { pending: [...new Set(pending)].join() },
  );
}

/** Ends a process or an auxiliary process, which have no requests to see to. */
export async function cleanUpAndExit(host: Host, settings: Settings): Promise<void> {
  const workTime = settings.cleanupTimeout ?? DEFAULT_CLEANUP_MS;
  if (await runStopHandlers(host, settings, workTime)) await warnIfCut(host, workTime);
  host.exit(0);
}
