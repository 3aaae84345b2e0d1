import { readdirSync } from 'node:fs';
import { Socket } from 'node:net';
import { describeError } from '../common/errors';
import { readLines } from '../common/lines';
import { setLogDestination } from '../common/log';
import type { Assignment, ChildMessage, Order, OverseerMessage } from '../common/messages';
import { native } from '../addon';
import { ORDERS_FD, REPORTS_FD, sendToOverseer } from './channel';
import { enableCompileCache, saveCompileCache } from './compile-cache';
import { disableDebuggerSignal } from './debugger-signal';

export interface ThisChild<A extends Assignment = Assignment> {
  assignment: A;
  send(message: ChildMessage): void;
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
  sendToOverseer({ type: 'failed', error: describeError(error) });
  return exitNow(1);
}

function send(message: ChildMessage): void {
  sendToOverseer(message);
  if (message.type === 'loaded') saveCompileCache();
}

function mayListenOnTcp(): boolean {
  try {
    const fds = readdirSync('/proc/self/fd').map(Number);
    return fds.some((fd) => native.listenerAddress(fd)?.kind === 'tcp');
  } catch {
    return true;
  }
}

function handleSignals(): void {
  disableDebuggerSignal(mayListenOnTcp);
  // These are for the overseer, but reach every process that is signalled by name or by cgroup.
  for (const signal of ['SIGHUP', 'SIGUSR2', 'SIGTTIN', 'SIGTTOU']) process.on(signal, () => {});
  process.on('SIGTERM', () => send({ type: 'signalled' }));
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

/**
 * Runs this process as a child of the pool. `main` must boot it, send `loaded`, and obey the
 * overseer from then on.
 */
export function runChild<Role extends Assignment['role']>(
  role: Role,
  main: (child: ThisChild<AssignmentOf<Role>>) => Promise<void>,
): void {
  native.dieWithParent(ORDERS_FD);
  handleSignals();
  handleUncaughtErrors();
  enableCompileCache();
  setLogDestination((record) => send({ type: 'log', record }));

  const listeners: ((message: OverseerMessage) => void)[] = [];
  const unread: OverseerMessage[] = [];
  const deliver = (): void => {
    if (listeners.length === 0) return;
    for (const message of unread.splice(0)) {
      for (const listener of listeners) listener(message);
      if (message.type !== 'prepare') setImmediate(send, { type: 'leaving' });
    }
  };
  const onMessage: ThisChild['onMessage'] = (listener) => {
    listeners.push(listener);
    queueMicrotask(deliver);
  };

  const obey = async (order: Order): Promise<void> => {
    if (order.type === 'assign') {
      if (order.assignment.role !== role) throw new Error(`this program is the pool's ${role}`);
      process.title = order.title;
      for (const fd of [ORDERS_FD, REPORTS_FD]) native.setCloseOnExec(fd);
      native.unpackDescriptors(order.fds);
      await main({ assignment: order.assignment as AssignmentOf<Role>, send, onMessage, exit });
    } else {
      unread.push(order);
      deliver();
    }
  };

  const orders = new Socket({ fd: ORDERS_FD, readable: true, writable: false });
  readLines(orders, (line) => void obey(JSON.parse(line) as Order).catch(fail));
  orders.on('error', () => {});
}
