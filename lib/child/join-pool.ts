import { readdirSync } from 'node:fs';
import { Socket } from 'node:net';
import { describeError } from '../common/errors';
import { readLines } from '../common/lines';
import { setLogDestination } from '../common/log';
import { type Assignment, isOrderToLeave, type OverseerMessage } from '../common/messages';
import { native, type Segment } from '../addon';
import type { Host } from '../app/host';
import { BladeHolder } from '../loader/blade-holder';
import { withSourceLine } from '../loader/source-line';
import { ORDERS_FD, readFirstOrder, REPORTS_FD, sendToOverseer } from './channel';
import { enableCompileCache, saveCompileCache } from './compile-cache';
import { disableDebuggerSignal } from './debugger-signal';
import { sendToLog } from './log-channel';
import { MetricsSources } from './metrics-sources';
import { sharePorts } from './ports';

export interface ThisChild<A extends Assignment = Assignment> extends Host {
  assignment: A;
  segment: Segment;
  blade: BladeHolder;
  /** Tells the overseer that this child has booted. No more shared objects can be made. */
  reportLoaded(): void;
  /** Messages that came before the first listener are kept for it. */
  onMessage(listener: (message: OverseerMessage) => void): void;
  /** Exits once standard output and error have been written. */
  exit(code: number): void;
}

type AssignmentOf<Role> = Extract<Assignment, { role: Role }>;

// The original is saved now, because apps and their libraries replace `process.exit`.
const exitNow = process.exit.bind(process);

function exit(code: number): void {
  const unwritten = [process.stdout, process.stderr].find(
    (stream) => stream.writable && stream.writableLength > 0,
  );
  if (unwritten) unwritten.write('', () => exit(code));
  else exitNow(code);
}

function fail(error: unknown): never {
  sendToOverseer({ type: 'failed', error: describeError(withSourceLine(error)) });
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

function handleSignals(): Host['sigterm'] {
  disableDebuggerSignal(mayListenOnTcp);
  // These are for the overseer, but reach every process that is signalled by name or by cgroup.
  for (const signal of ['SIGHUP', 'SIGUSR2', 'SIGTTIN', 'SIGTTOU']) process.on(signal, () => {});
  const sigterm = {
    received: false,
    ownListener(): void {
      sigterm.received = true;
      sendToOverseer({ type: 'signalled' });
    },
  };
  process.on('SIGTERM', sigterm.ownListener);
  return sigterm;
}

function handleUncaughtErrors(): void {
  // This is a monitor, because some handlers, such as Sentry's, exit only if there is no other.
  process.on('uncaughtExceptionMonitor', (error) => {
    // An app with a handler of its own decides for itself, as under plain Node.
    const handled =
      process.listenerCount('uncaughtException') > 0 ||
      process.hasUncaughtExceptionCaptureCallback();
    if (!handled) fail(error);
  });
}

function hearOrders(orders: Socket, sources: MetricsSources): ThisChild['onMessage'] {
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

/** Only the orders keep an idle child alive, so without them Node itself says when it is idle. */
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

function holdBlade(assignment: Assignment, segment: Segment, sources: MetricsSources): BladeHolder {
  const { appAsGiven, program, metrics } = assignment.settings;
  const holder: BladeHolder = new BladeHolder(
    assignment.role === 'monitoring'
      ? undefined
      : {
          segment,
          slot: assignment.slot,
          workerIndex: assignment.role === 'worker' ? assignment.index : undefined,
          applicationPath: appAsGiven,
          auxiliariesLoadApp: !program,
          addMetricsSource(source) {
            if (metrics) sources.add(source);
            // The first answer is what makes the source known to the monitor.
            if (holder.stage === 'loaded') sources.collect();
          },
        },
  );
  return holder;
}

function join(): ThisChild {
  native.dieWithParent(ORDERS_FD);
  const sigterm = handleSignals();
  handleUncaughtErrors();
  enableCompileCache();
  setLogDestination((record) => sendToLog({ type: 'log', record }));

  const [{ assignment, title, fds }, unread] = readFirstOrder();
  process.title = title;
  for (const fd of [ORDERS_FD, REPORTS_FD]) native.setCloseOnExec(fd);
  native.unpackDescriptors(fds);
  const orders = new Socket({ fd: ORDERS_FD, readable: true, writable: false });
  if (unread.length > 0) orders.unshift(unread);

  const segment = new native.Segment(assignment.segmentFd);
  const sources = new MetricsSources(sendToOverseer);
  const blade = holdBlade(assignment, segment, sources);
  return {
    assignment,
    segment,
    blade,
    reportLoaded() {
      blade.stage = 'loaded';
      sendToOverseer({
        type: 'loaded',
        auxiliaries: [...(blade.opened?.auxiliaries.keys() ?? [])],
        rssBytes: assignment.settings.maxMemory > 0 ? process.memoryUsage.rss() : undefined,
      });
      saveCompileCache();
      sources.collect();
    },
    send: sendToOverseer,
    exit,
    sigterm,
    onMessage: hearOrders(orders, sources),
    unlessIdle: (work) => unlessIdle(orders, work),
    ports: sharePorts('portQueue' in assignment ? assignment.portQueue : undefined, sigterm),
  };
}

let joined: ThisChild | undefined;

/** Makes this process a child of the pool, unless it is one already. */
export const joinPool = (): ThisChild => (joined ??= join());

/** Runs `main`, which must boot this child, send `loaded`, and obey the overseer from then on. */
export function runChild<Role extends Assignment['role']>(
  role: Role,
  main: (child: ThisChild<AssignmentOf<Role>>) => Promise<void>,
): void {
  const child = joinPool();
  if (child.assignment.role !== role) throw new Error(`this program is the pool's ${role}`);
  main(child as ThisChild<AssignmentOf<Role>>).catch(fail);
}
