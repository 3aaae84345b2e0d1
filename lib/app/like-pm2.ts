// Under PM2's cluster mode an app is a node:cluster worker, and has a channel to its manager.
import { PlainError } from '../common/errors';
import { log } from '../common/log';
import { patchCluster, patchFork, patchProcessChannel } from '../common/node-internals';
import type { Settings } from '../common/settings';
import type { Host } from './host';
import { isShuttingDown } from './stop-handlers';
import { WaitReport } from './wait-report';

let ready: Promise<void> | undefined;

function warnOfDropped({ cluster, waitReady }: Settings): void {
  const remedy =
    cluster === false
      ? 'it exists only for --wait-ready, so send nothing else'
      : `give --no-cluster, and the program sees no cluster${waitReady ? '' : ' and no process.send'}`;
  log.difference(`process.send() has dropped a message, as only 'ready' is heard; ${remedy}`);
}

/** Defines `process.send`, which drops every message. Resolves once the app has sent `ready`. */
export function openChannel(settings: Settings): Promise<void> {
  return (ready ??= new Promise((resolve) => {
    const send = (message: unknown, ...rest: unknown[]): boolean => {
      if (message === 'ready') resolve();
      else warnOfDropped(settings);
      const callback = rest.at(-1);
      if (typeof callback === 'function') process.nextTick(callback, null);
      return true;
    };
    const disconnect = (): void => {
      if (!isShuttingDown()) {
        log.difference(
          'process.disconnect() does not end a worker; to have it replaced, call cluster.worker.disconnect() or send it SIGTERM',
        );
      }
      patchProcessChannel({ connected: false });
      process.nextTick(() => process.emit('disconnect'));
    };
    patchProcessChannel({ send, disconnect, connected: true, channel: { ref() {}, unref() {} } });
  }));
}

export async function waitForReady(host: Host, settings: Settings): Promise<void> {
  const reason = "the app has not called process.send('ready'), which --wait-ready asks for";
  const report = new WaitReport(host, () => reason);
  await openChannel(settings);
  report.end();
}

/** A fork would run the worker's own entry point, or a server that the pool knows nothing of. */
export const refuseFork = (remedy: string): void =>
  patchFork(() => {
    throw new PlainError(
      `the app calls cluster.fork(), which cannot work under --no-cluster; ${remedy}, and the app takes its worker branch`,
    );
  });

/** Makes node:cluster say that this process is a worker, with an id that starts at 1. */
export function becomeClusterWorker(host: Host, settings: Settings, index: number): void {
  void openChannel(settings);
  const worker = patchCluster(index + 1, () => {
    throw new PlainError(
      "the app calls cluster.fork() in a worker; give its workers' own script to bladefcgi run",
    );
  });
  const retire = (): typeof worker => {
    host.send({ type: 'recycle', cause: 'retire' });
    return worker;
  };
  Object.assign(worker, { disconnect: retire, kill: retire, destroy: retire });
}
