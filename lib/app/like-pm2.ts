// Under PM2's cluster mode an app is a node:cluster worker, and has a channel to its manager.
import type { Cluster, Worker } from 'node:cluster';
import type { Socket } from 'node:dgram';
import { Server } from 'node:net';
import { PlainError } from '../common/errors';
import type { Host } from './host';
import { datagramStateOf } from './servers/datagram-state';

interface BindRequest {
  address: string;
  port: number;
  addressType: number | 'udp4' | 'udp6';
  backlog?: number;
  fd?: number;
  flags: number;
}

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
      Object.assign(process, { connected: false });
      process.nextTick(() => process.emit('disconnect'));
    };
    Object.assign(process, {
      send,
      disconnect,
      connected: true,
      channel: { ref() {}, unref() {} },
    });
  }));
}

/** A cluster worker asks its primary for each socket. Here it binds as any process does. */
function bindHere(
  owner: Server | Socket,
  { address, port, addressType, backlog, fd = -1, flags }: BindRequest,
  done: (error: number, handle: object) => void,
): void {
  if (owner instanceof Server) {
    const args = [address, port, addressType, backlog, fd < 0 ? undefined : fd, flags];
    return Reflect.get(owner, '_listen2').apply(owner, args);
  }
  // Node closes the socket's own handle once it has the answer, so the answer must be another.
  const { createSocket }: typeof import('node:dgram') = require('node:dgram');
  const { reuseAddr } = datagramStateOf(owner);
  const { handle } = datagramStateOf(createSocket({ type: addressType as 'udp4', reuseAddr }));
  const error = fd < 0 ? handle.bind(address, port || 0, flags) : handle.open(fd);
  if (error) handle.close();
  done(error, handle);
}

/** Makes node:cluster say that this process is a worker, with an id that starts at 1. */
export function becomeClusterWorker(host: Host, index: number): void {
  void openChannel();
  const cluster: Cluster & { Worker: new (options: object) => Worker } = require('node:cluster');
  const worker = new cluster.Worker({ id: index + 1, process, state: 'online' });
  const retire = (): Worker => {
    host.send({ type: 'recycle', cause: 'retire' });
    return worker;
  };
  Object.assign(cluster, {
    isWorker: true,
    isPrimary: false,
    isMaster: false,
    worker: Object.assign(worker, { disconnect: retire, kill: retire, destroy: retire }),
    _getServer: bindHere,
    fork() {
      throw new PlainError(
        "the app calls cluster.fork() in a worker; give its workers' own script to bladefcgi run",
      );
    },
  });
}
