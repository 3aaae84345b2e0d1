// This folder lists each part of Node that bladefcgi patches, or uses though Node does not document
// it. `npm run lint` keeps such uses out of other files. A part is checked when its feature starts,
// and only then is its module loaded. A missing part is logged, or throws if nothing can go on
// without it. Only the tests, run on each Node, show whether a part still behaves as it did.
import type { Cluster, Worker } from 'node:cluster';
import type { Socket as UdpSocket } from 'node:dgram';
import { EventEmitter } from 'node:events';
import { type AddressInfo, type ListenOptions, Server, type Socket } from 'node:net';
import { check, expect, need, read } from './checks';

export { mayBeLoaded } from './checks';
export * from './http';

// node:net. The app's server must look open though the pool has its port, and its other ports must
// be shared by all workers. Node has no hook for either.

export type BindArguments = [
  address: string | null,
  port: number | null,
  addressType: number | null,
  backlog: number | undefined,
  fd: number | undefined,
  flags: number | undefined,
];
type Handle = { fd: number; close(callback?: () => void): void };
type NetServer = Server & {
  _handle: Handle | null;
  _pipeName?: string;
  _unref: boolean;
  /** Node's `listen()` ends in this method, once it has looked the host up. */
  _listen2(...args: BindArguments): void;
};

const serverMethods = Server.prototype as NetServer;
const { listen, _listen2: bind } = serverMethods;

/** Gives every `listen()` to `onListen`, and then each bind that follows from one to `onBind`. */
export function patchListen(
  onListen: (server: Server, args: unknown[]) => Server,
  onBind: (server: Server, args: BindArguments) => void,
): void {
  const [feature, sample] = ["serving the app's own server", new Server()];
  expect(feature, 'net.Server', sample, '_handle', '_unref');
  pretendToListen(sample, { path: '/' });
  check(feature, 'net.Server', '_pipeName', sample.address() === '/');
  serverMethods.listen = function (this: Server, ...args: unknown[]) {
    return onListen(this, args);
  } as NetServer['listen'];
  if (!expect("sharing the app's other ports", 'net.Server', sample, '_listen2')) return;
  serverMethods._listen2 = function (this: Server, ...args) {
    onBind(this, args);
  };
}

export const nodeListen = (server: Server, args: unknown[]): Server =>
  Reflect.apply(listen, server, args);
export const nodeBind = (server: Server, args: BindArguments): void => bind.apply(server, args);
export const handleOf = (stream: Server | Socket): Handle | null => (stream as NetServer)._handle;
export const dropHandle = (server: Server): void => void ((server as NetServer)._handle = null);
export const isUnreferenced = (server: Server): boolean => (server as NetServer)._unref;

/** Makes `server` look and act as if it were listening: `listening`, `address()`, `close()`. */
export function pretendToListen(server: Server, { port, host, path }: ListenOptions = {}): void {
  const address = host === 'localhost' ? '127.0.0.1' : host || '::';
  const family = address.includes(':') ? 'IPv6' : 'IPv4';
  const getsockname = (out: AddressInfo): number => {
    Object.assign(out, { address, family, port: Number(port ?? 0) });
    return 0;
  };
  const idle = { close() {}, ref() {}, unref() {}, fchmod: () => 0 };
  const fields = path ? { _handle: idle, _pipeName: path } : { _handle: { ...idle, getsockname } };
  Object.assign(server, fields);
}

/** Reports each listener that a server is given, which it would forget once that is removed. */
export function patchOn(onAdded: (server: Server, event: string, added: Function) => void): void {
  for (const method of ['on', 'addListener'] as const) {
    serverMethods[method] = function (
      this: NetServer,
      event: string,
      added: (...args: never[]) => void,
    ) {
      EventEmitter.prototype[method].call(this, event, added as () => void);
      onAdded(this, event, added);
      return this;
    };
  }
}

// node:dgram. Sharing a UDP port means putting another process's descriptor in a socket's handle.

interface UdpState {
  /** Its methods return 0, or a negative errno. */
  handle: Handle & {
    bind(address: string, port: number, flags: number): number;
    open(fd: number): number;
  };
  reuseAddr?: boolean;
  reusePort?: boolean;
}

export function udpStateOf(socket: UdpSocket): UdpState {
  const feature = 'sharing UDP ports';
  const state: UdpState = Reflect.get(socket, need(feature, 'dgram', socket, 'state symbol'));
  expect(feature, "dgram's handle", state.handle, 'fd', 'bind', 'open', 'close');
  return state;
}

// node:cluster. Apps that were written for PM2 ask whether they are a worker, and send it messages.

type BindRequest = Record<'port' | 'flags' | 'backlog', number> & {
  address: string;
  addressType: number | 'udp4' | 'udp6';
  fd?: number;
};

/** A cluster worker asks its primary for each socket. Here it binds as any process does. */
function bindHere(
  owner: NetServer | UdpSocket,
  { address, port, addressType, backlog, fd = -1, flags }: BindRequest,
  done: (error: number, handle: object) => void,
): void {
  if (owner instanceof Server) {
    const type = addressType as number;
    return owner._listen2(address, port, type, backlog, fd < 0 ? undefined : fd, flags);
  }
  // Node closes the socket's own handle once it has the answer, so the answer must be another.
  const { createSocket }: typeof import('node:dgram') = require('node:dgram');
  const { reuseAddr } = udpStateOf(owner);
  const { handle } = udpStateOf(createSocket({ type: addressType as 'udp4', reuseAddr }));
  const error = fd < 0 ? handle.bind(address, port || 0, flags) : handle.open(fd);
  if (error) handle.close();
  done(error, handle);
}

/** Makes node:cluster say that this process is worker `id`, and returns that worker. */
export function patchCluster(id: number, fork: () => never): Worker {
  const cluster: Cluster & { Worker: new (options: object) => Worker } = require('node:cluster');
  need('acting as a cluster worker', 'cluster', cluster, 'Worker');
  const worker = new cluster.Worker({ id, process, state: 'online' });
  const role = { isWorker: true, isPrimary: false, isMaster: false };
  // Only a real worker has `_getServer`, so there is none here to check.
  Object.assign(cluster, role, { worker, fork, _getServer: bindHere });
  return worker;
}

/** Replaces `cluster.fork`, and leaves this process the primary. */
export const patchFork = (fork: () => never): void =>
  void Object.assign(require('node:cluster'), { fork });

/** Defines what `process` has in a child that was forked with a channel. */
export const patchProcessChannel = (members: object): void => void Object.assign(process, members);

// node:process. A signal that the app sends to itself must be told from one that another has sent.

/** Calls `onRaised` each time that this process sends `signal` to itself. */
export function patchKill(signal: NodeJS.Signals, onRaised: () => void): void {
  const { kill } = process;
  process.kill = (pid, sent) => {
    if (pid === process.pid && (sent ?? 'SIGTERM') === signal) onRaised();
    return kill.call(process, pid, sent);
  };
}

// node:module. Under `bladefcgi run`, Node itself must start the program, but only after the loader.

/** Makes Node run `entry` in place of the main module. Returns a function that runs that after all. */
export function patchRunMain(entry: string): () => void {
  // Node looks this function up after the preloads. One of them may wrap ours, so it is never put back.
  const Module: { runMain(path?: string): void } = require('node:module');
  need('bladefcgi run', 'module', Module, 'runMain');
  const { runMain } = Module;
  let held: { path: string | undefined } | undefined;
  Module.runMain = (path) => {
    if (held) return runMain(path);
    held = { path };
    // This also runs the `--import` preloads, which the loader may need.
    return runMain(entry);
  };
  return () => {
    Reflect.deleteProperty(process, 'mainModule');
    setImmediate(runMain, held?.path);
  };
}

// node:tls. No request of the pool's crosses a handshake, so a server must not rely on one.

/** Returns the options by which a server checks its clients. A server without TLS has none. */
export function clientChecksOf(server: Server) {
  const names = ['requestCert', 'rejectUnauthorized', 'pskcallback'];
  if ('setSecureContext' in server) {
    expect('refusing a server that checks its clients', 'tls.Server', server, ...names);
  }
  const [requestCert, rejectUnauthorized, pskCallback] = names.map((name) => read(server, name));
  return { requestCert, rejectUnauthorized, pskCallback };
}

// node:http2. A server's options say whether it takes HTTP/1 requests, and with which classes.

export function http2OptionsOf(server: Server) {
  expect('giving HTTP/1 requests to an HTTP/2 server', 'http2', server, 'options');
  type Name = 'allowHTTP1' | 'Http1IncomingMessage' | 'Http1ServerResponse';
  return (read(server, 'options') ?? {}) as Partial<Record<Name, unknown>>;
}

// The fetch globals. Node's classes are slow to make, so lib/adapters/fetch puts lazy ones in their
// place, and makes the methods on Node's prototypes take those too. It works with or without the
// fields below, so they need no check.

export const patchFetch = (value: typeof fetch): void => void (globalThis.fetch = value);

export function patchFetchClass(name: 'Request' | 'Response', value: unknown): void {
  Object.defineProperty(globalThis, name, { value, writable: true, configurable: true });
}

/** Before Node 24, the fetch classes read each other's state from these fields. */
export const fetchFieldsOf = (sample: object): symbol[] => Object.getOwnPropertySymbols(sample);
