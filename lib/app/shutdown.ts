import { CLOSING_MS, DEFAULT_CLEANUP_MS, type Settings } from '../common/settings';
import type { Handler } from '../request/handler';
import type { Host } from './host';
import { runStopHandlers, warnIfCut } from './stop-handlers';

/** An app that has closed its server gets this long to end its event streams in its own way. */
const LAST_EVENTS_MS = 250;
const POLL_MS = 25;

export interface ServedApp {
  handler: Handler;
  /** Says whether the app has closed its server. */
  hasClosed?(): boolean;
  /** Calls `runHandlers`, and then closes whatever they have left open. */
  shutDown?(runHandlers: () => Promise<void>): Promise<void>;
}

/** These are a leaving worker's requests. */
export interface OpenRequests {
  answered: Promise<void>;
  /** This waits for the upgraded sockets too. */
  done: Promise<void>;
  /** Ends the event streams now, and closes the upgraded sockets within `milliseconds`. */
  endStreams(milliseconds: number): void;
}

/** The clean-up and the closing share what the drain leaves of `--stop-timeout`. */
function timesAfterDrain({ stopTimeout, drainTimeout, cleanupTimeout }: Settings) {
  const left = stopTimeout > 0 ? stopTimeout - drainTimeout : Infinity;
  const usual = Math.min(DEFAULT_CLEANUP_MS, left / 2);
  // Even a clean-up with no limit may be waiting for an event stream to end.
  const streamTime = cleanupTimeout || usual;
  const closingTime = Math.min(CLOSING_MS, left - streamTime);
  return { workTime: cleanupTimeout ?? usual, streamTime, closingTime };
}

/** Resolves once `work` has, or after `timeout` unless that is 0. */
export async function atMost(timeout: number, work: Promise<unknown>): Promise<void> {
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
  settings: Settings,
): Promise<void> {
  const answered = requests.answered.then(() => host.ports.drain());
  const drained = answered.then(() => requests.done);
  // A WebSocket seldom ends by itself, so only a user who names a time wants it waited for.
  await atMost(settings.drainTimeout, settings.awaitsSockets ? drained : answered);

  // A handler often waits for its server to close, which an event stream would prevent for ever.
  const { workTime, streamTime, closingTime } = timesAfterDrain(settings);
  let endStreamsAt = performance.now() + streamTime;
  const endStreams = (within: number): void => {
    requests.endStreams(within);
    host.ports.endEventStreams();
  };
  setInterval(() => {
    const now = performance.now();
    if (app.hasClosed?.()) endStreamsAt = Math.min(endStreamsAt, now + LAST_EVENTS_MS);
    if (now >= endStreamsAt) endStreams(closingTime);
  }, POLL_MS).unref();
  process.prependListener('exit', () => endStreams(0));

  let ranOut = false;
  const runHandlers = async (): Promise<void> => {
    ranOut = await runStopHandlers(host, settings, workTime);
  };
  await (app.shutDown ? app.shutDown(runHandlers) : runHandlers());
  endStreamsAt = 0;
  await drained;
  if (ranOut) await warnIfCut(host, workTime);
}
