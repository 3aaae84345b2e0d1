import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Settings } from '../common/settings';
import type { Handler } from '../request/handler';
import type { Host } from './host';

/** SIGTERM handlers get this long for work that they do not return, such as closing a database. */
const HANDLER_WORK_MS = 5000;
/** An app that has closed its server gets this long to end its event streams in its own way. */
const LAST_EVENTS_MS = 250;
const POLL_MS = 25;
/** Next.js and others report a clean stop with this status, which is 128 + SIGTERM. */
const TERMINATED = 143;

export interface ServedApp {
  handler: Handler;
  /** Says whether the app has closed its server. */
  hasClosed?(): boolean;
  /** Calls `runHandlers`, and then closes whatever they have left open. */
  shutDown?(runHandlers: () => Promise<void>): Promise<void>;
}

/** These are a leaving worker's requests. */
export interface OpenRequests {
  done: Promise<void>;
  /** Ends the event streams now, and closes the upgraded sockets within `milliseconds`. */
  endStreams(milliseconds: number): void;
}

type Timeouts = Pick<Settings, 'drainTimeout' | 'stopTimeout'>;

/** Handlers get at most half of what the drain leaves of `--stop-timeout`; closing needs the rest. */
const handlerWorkTime = ({ drainTimeout, stopTimeout }: Timeouts): number =>
  Math.min(HANDLER_WORK_MS, (stopTimeout - drainTimeout) / 2 || Infinity);

/**
 * Calls the app's SIGTERM handlers, since the order to leave is a message and no signal. It waits
 * for the promises that they return, and then up to `workTime` for other work that they start.
 */
export async function runSigtermHandlers(host: Host, workTime = HANDLER_WORK_MS): Promise<void> {
  process.once('exit', (code) => {
    if (code === TERMINATED) process.exitCode = 0;
  });
  const { received, ownListener } = host.sigterm;
  const handlers = process.rawListeners('SIGTERM').filter((handler) => handler !== ownListener);
  if (!received && handlers.length === 0) return;

  const failures: unknown[] = [];
  const run = async (handler: Function): Promise<void> => {
    try {
      await handler.call(process, 'SIGTERM', constants.signals.SIGTERM);
    } catch (error) {
      failures.push(error);
    }
  };
  const returned = Promise.all(received ? [] : handlers.map(run));
  await host.unlessIdle(returned.then(() => sleep(workTime, undefined, { ref: false })));
  if (failures.length > 0) throw failures[0];
}

/** Resolves once `work` has, or after `timeout` unless that is 0. */
async function atMost(timeout: number, work: Promise<void>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await new Promise((resolve, reject) => {
    if (timeout > 0) timer = setTimeout(resolve, timeout);
    work.then(resolve, reject);
  });
  clearTimeout(timer);
}

/** Takes a worker from the order to leave to the point where it may exit. */
export async function shutDown(
  app: ServedApp,
  requests: OpenRequests,
  host: Host,
  timeouts: Timeouts,
): Promise<void> {
  const drained = requests.done.then(() => host.ports.drain());
  await atMost(timeouts.drainTimeout, drained);

  // A handler often waits for its server to close, which an event stream would prevent for ever.
  const workTime = handlerWorkTime(timeouts);
  let endStreamsAt = performance.now() + workTime;
  const endStreams = (within: number): void => {
    requests.endStreams(within);
    host.ports.endEventStreams();
  };
  setInterval(() => {
    const now = performance.now();
    if (app.hasClosed?.()) endStreamsAt = Math.min(endStreamsAt, now + LAST_EVENTS_MS);
    if (now >= endStreamsAt) endStreams(workTime);
  }, POLL_MS).unref();
  process.prependListener('exit', () => endStreams(0));

  const runHandlers = () => runSigtermHandlers(host, workTime);
  await (app.shutDown ? app.shutDown(runHandlers) : runHandlers());
  endStreamsAt = 0;
  await drained;
}
