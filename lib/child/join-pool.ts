import { saveCompileCache } from './compile-cache';
import { readdirSync } from 'node:fs';
import { Socket } from 'node:net';
import { describeError } from '../common/errors';
import { readLines } from '../common/lines';
import { setLogDestination } from '../common/log';
import {
  type Assignment,
  isOrderToLeave,
  isRunRole,
  type OverseerMessage,
} from '../common/messages';
import { native, type Segment } from '../addon';
import type { Host } from '../app/host';
import { withSourceLine } from '../loader/source-line';
import { ORDERS_FD, readFirstOrder, REPORTS_FD, sendToOverseer } from './channel';
import { disableDebuggerSignal } from './debugger-signal';
import { sendToLog } from './log-channel';
import { MetricsSources } from './metrics-sources';

export interface ThisChild<A extends Assignment = Assignment> extends Omit<Host, 'ports'> {
  assignment: A;
  segment: Segment;
  sources: MetricsSources;
  /** Tells the overseer that this child has booted, and which auxiliary processes it asks for. */
  reportLoaded(auxiliaries?: string[]): void;
  /** Lets the process exit once its program has nothing left to do, as under plain Node. */
  letEnd(): void;
  /** Messages that came before the first listener are kept for it. */
  onMessage(listener: (message: OverseerMessage) => void): void;
}

const ABOUT_INSTANCE =
  "NODE_APP_INSTANCE is the worker's number; to leave it empty, give --env NODE_APP_INSTANCE=";

const loadDebuggerPort = () => require('./debugger-port') as typeof import('./debugger-port');

// The original is saved now, because apps and their libraries replace `process.exit`.
const exitNow = process.exit.bind(process);

function exit(code: number): void {
  const unwritten = [process.stdout, process.stderr].find(
    (stream) => stream.writable && stream.writableLength > 0,
  );
  if (unwritten) unwritten.write('', () => exit(code));
  else exitNow(code);
}

export function fail(error: unknown): never {
  const text = describeError(withSourceLine(error));
  // In its strict mode, node-config fails on a variable that the user has never set.
  const blamesInstance = process.env.NODE_APP_INSTANCE && text.includes('NODE_APP_INSTANCE');
  sendToOverseer({ type: 'failed', error: blamesInstance ? `${text}\n${ABOUT_INSTANCE}` : text });
  return exitNow(1);
}

function mayListenOnTcp(): boolean {
  try {
    const fds = readdirSync('/proc/self/fd').map(Number);
    return fds.some((fd) => native.listenerAddress(fd)?.kind === 'tcp');
  } catch {
    return true;
  }
}

/** A run meets the signals that end it as under plain Node, and `exec` meets all others so too. */
function handleSignals({ role }: Assignment): Host['sigterm'] {
  disableDebuggerSignal(mayListenOnTcp);
  // These are for the overseer, but reach every process that is signalled by name or by cgroup.
  const ignored = role === 'exec' ? [] : ['SIGHUP', 'SIGUSR2', 'SIGTTIN', 'SIGTTOU'];
  for (const signal of ignored) process.on(signal, () => {});
  const sigterm = {
    received: false,
    ownListener(): void {
      sigterm.received = true;
      sendToOverseer({ type: 'signalled' });
    },
  };
  if (!isRunRole(role)) process.on('SIGTERM', sigterm.ownListener);
  return sigterm;
}

function handleUncaughtErrors(): void {
  // This is no `uncaughtException` handler, since some, such as Sentry's, exit only if they are alone.
  process.on('uncaughtExceptionMonitor', (error) => {
    // An app with a handler of its own decides for itself, as under plain Node.
    const handled =
      process.listenerCount('uncaughtException') > 0 ||
      process.hasUncaughtExceptionCaptureCallback();
    if (!handled) fail(error);
  });
}

function hearOrders(
  orders: Socket,
  sources: MetricsSources,
  assignment: Assignment,
): ThisChild['onMessage'] {
  const tellDebugger = assignment.settings.debugger && loadDebuggerPort().tendDebugger(assignment);
  const listeners: ((message: OverseerMessage) => void)[] = [];
  const unread: OverseerMessage[] = [];
  const deliver = (): void => {
    if (listeners.length === 0) return;
    for (const message of unread.splice(0)) {
      for (const listener of listeners) listener(message);
      if (isOrderToLeave(message.type)) setImmediate(sendToOverseer, { type: 'leaving' });
    }
  };
  orders.on('error', () => {});
  readLines(orders, (lines) => {
    for (const message of lines.map((line) => JSON.parse(line) as OverseerMessage)) {
      tellDebugger?.(message);
      if (message.type === 'collect') sources.collect();
      else unread.push(message);
    }
    try {
      deliver();
    } catch (error) {
      fail(error);
    }
  });
  return (listener) => {
    listeners.push(listener);
    queueMicrotask(deliver);
  };
}

/** Only the socket for orders keeps an idle child alive. Once it is unreferenced, `beforeExit` comes. */
async function unlessIdle<T>(orders: Socket, work: Promise<T>): Promise<T | undefined> {
  let onIdle!: () => void;
  const idle = new Promise<undefined>((resolve) => (onIdle = () => resolve(undefined)));
  process.once('beforeExit', onIdle);
  orders.unref();
  try {
    return await Promise.race([work, idle]);
  } finally {
    orders.ref();
    process.off('beforeExit', onIdle);
  }
}

function join(): ThisChild {
  // The overseer opens no IPC channel, so this entry point was started by the app's own fork().
  if (process.channel) {
    console.error('bladefcgi: APP has forked its worker, which cannot work; use bladefcgi run');
    exitNow(1);
  }
  native.dieWithParent(ORDERS_FD);
  const [{ assignment, title, fds }, unread] = readFirstOrder();
  const sigterm = handleSignals(assignment);
  // A run's error belongs in its own output.
  if (!isRunRole(assignment.role)) handleUncaughtErrors();
  setLogDestination((record) => sendToLog({ type: 'log', record }));

  process.title = title;
  for (const fd of [ORDERS_FD, REPORTS_FD]) native.setCloseOnExec(fd);
  native.unpackDescriptors(fds);
  const orders = new Socket({ fd: ORDERS_FD, readable: true, writable: false });
  if (unread.length > 0) orders.unshift(unread);

  const sources = new MetricsSources(sendToOverseer);
  return {
    assignment,
    segment: new native.Segment(assignment.segmentFd),
    sources,
    reportLoaded(auxiliaries = []) {
      const { maxMemory, memoryBudget } = assignment.settings;
      const rssBytes = maxMemory > 0 || memoryBudget > 0 ? process.memoryUsage.rss() : undefined;
      sendToOverseer({ type: 'loaded', auxiliaries, rssBytes });
      saveCompileCache();
      sources.collect();
    },
    send: sendToOverseer,
    exit,
    sigterm,
    onMessage: hearOrders(orders, sources, assignment),
    letEnd: () => void orders.unref(),
    unlessIdle: (work) => unlessIdle(orders, work),
  };
}

let joined: ThisChild | undefined;

/** Makes this process a child of the pool, unless it is one already. */
export const joinPool = (): ThisChild => (joined ??= join());

/** Runs `main`, which must boot this child, send `loaded`, and obey the overseer from then on. */
export function runChild<Role extends Assignment['role']>(
  role: Role,
  main: (child: ThisChild<Extract<Assignment, { role: Role }>>) => Promise<void>,
): void {
  const child = joinPool();
  if (child.assignment.role !== role) throw new Error(`this program is the pool's ${role}`);
  main(child as Parameters<typeof main>[0]).catch(fail);
}
