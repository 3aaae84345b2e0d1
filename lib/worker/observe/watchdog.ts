// The slow log's thread starts here. It keeps running while the worker's event loop is blocked.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData, type MessagePort } from 'node:worker_threads';
import { sendToOverseer } from '../../child/channel';
import { monotonicMs } from '../../common/clock';
import { log, setLogDestination } from '../../common/log';
import { native } from '../../addon';
import { readMainStack } from './main-stack';
import { RequestTable, type SlowRequest } from './request-table';
import { reportSlowRequest } from './slow-entry';

export interface WatchdogData {
  table: SharedArrayBuffer;
  slowAfter: number;
  segmentFd: number;
  slot: number;
}

/** An event loop that leaves a ping unanswered for this long counts as blocked. */
const PING_PATIENCE_MS = 25;
const STACK_PATIENCE_MS = 500;
const MIN_SLEEP_MS = 5;
const MAX_SLEEP_MS = 60_000;
/** Timers count whole milliseconds, so they can fire early. */
const TIMER_SLACK_MS = 2;

/** A ping is a message to the main thread that it has yet to answer. */
interface Ping {
  sentAt: number;
  answered: Promise<unknown>;
  /** This is true once the log says what is blocking the answer. */
  explained: boolean;
}

const { table: memory, slowAfter, segmentFd, slot } = workerData as WatchdogData;
const mainThread = parentPort as MessagePort;
const table = new RequestTable(memory);
const segment = new native.Segment(segmentFd);
let ping: Ping | undefined;
let inNativeCall = false;

function sendPing(sentAt: number): Ping {
  mainThread.postMessage(null);
  const answered = once(mainThread, 'message').then(() => (ping = undefined));
  return { sentAt, answered, explained: false };
}

/**
 * Returns the main thread's stack, or undefined during a synchronous native call. That call's stack
 * is logged separately when it returns.
 */
async function blockingStack(): Promise<string | undefined> {
  if (inNativeCall) return undefined;
  const reading = readMainStack();
  const prompt = await Promise.race([reading, sleep(STACK_PATIENCE_MS, undefined)]);
  if (prompt !== undefined) return prompt;
  inNativeCall = true;
  void reading.then((stack) => {
    inNativeCall = false;
    if (stack) log.warn('the native call that blocked the event loop has returned', { stack });
  });
  return undefined;
}

/** Returns the stack that keeps the ping from being answered, or undefined if nothing blocks. */
async function findBlock(pending: Ping): Promise<{ stack: string } | undefined> {
  await Promise.race([pending.answered, sleep(PING_PATIENCE_MS)]);
  if (ping !== pending) return undefined;
  const stack = await blockingStack();
  // No JavaScript was running: the thread had only been waiting for a CPU.
  if (stack === '' && process.features.inspector) return undefined;
  pending.explained = true;
  return { stack: stack ?? '(in a synchronous native call; its stack follows when it returns)' };
}

async function inspect(requests: SlowRequest[], now: number): Promise<void> {
  const pending = (ping ??= sendPing(now));
  if (requests.length > 0) {
    const block = await findBlock(pending);
    for (const request of requests) {
      const state = block ? (request.running ? 'blocking' : 'blocked') : 'waiting';
      reportSlowRequest(segment, slot, request, { state, ...block });
    }
  } else if (!pending.explained && now - pending.sentAt >= slowAfter) {
    // The cause may be a timer, or a request that was logged while it was only waiting.
    const block = await findBlock(pending);
    const forMs = Math.round(monotonicMs() - pending.sentAt);
    if (block) log.warn('the event loop is blocked', { forMs, ...block });
  }
}

async function watch(): Promise<never> {
  for (;;) {
    const now = monotonicMs();
    const { requests, nextStart } = table.takeOlderThan(now - slowAfter);
    await inspect(requests, now);
    // No request that starts from now on can be due any sooner.
    const due = Math.min(Math.min(nextStart, now) + slowAfter, now + MAX_SLEEP_MS);
    await sleep(Math.max(MIN_SLEEP_MS, due - monotonicMs() + TIMER_SLACK_MS));
  }
}

setLogDestination((record) => sendToOverseer({ type: 'log', record }));
void watch();
