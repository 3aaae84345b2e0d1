// Under PM2's cluster mode an app is a node:cluster worker, and has a channel to its manager.
import { PlainError } from '../common/errors';
import { patchCluster, patchProcessChannel } from '../common/node-internals';
import type { Host } from './host';

let ready: Promise<void> | undefined;

/** Defines `process.send`, which drops every message. Resolves once the app has sent `ready`. */
export function openChannel(): Promise<void> {
  return (ready ??= new Promise((resolve) => {
    const send = (message: unknown, ...rest: unknown[]): boolean => {
      if (message === 'ready') resolve();
      const callback = rest.at(-1);
      if (typeof callback === 'function') process.nextTick(callback, null);
      return true;
    };
    const disconnect = (): void => {
      patchProcessChannel({ connected: false });
      process.nextTick(() => process.emit('disconnect'));
    };
    patchProcessChannel({ send, disconnect, connected: true, channel: { ref() {}, unref() {} } });
  }));
}

/** Makes node:cluster say that this process is a worker, with an id that starts at 1. */
export function becomeClusterWorker(host: Host, index: number): void {
  void openChannel();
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
