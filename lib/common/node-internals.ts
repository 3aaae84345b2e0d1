// This module lists each part of Node that bladefcgi patches, or uses though Node does not document
// it. `npm run lint` keeps such uses out of other files. A part is checked when its feature starts,
// and only then is its module loaded. A missing part is logged, or throws if nothing can go on
// without it. Only the tests, run on each Node, show whether a part still behaves as it did.
import type { Cluster, Worker } from 'node:cluster';
import type { Socket as UdpSocket } from 'node:dgram';
import { EventEmitter } from 'node:events';
import type {
  IncomingMessage,
  OutgoingMessage,
  Server as HttpServer,
  ServerOptions,
  ServerResponse,
} from 'node:http';
import { type AddressInfo, type ListenOptions, Server, Socket } from 'node:net';
import { PlainError } from './errors';
import { log } from './log';

/** `name` may be the description of a symbol. */
const keyOf = (holder: object, name: string): string | symbol | undefined =>
  Object.getOwnPropertySymbols(holder).find(({ description }) => description === name) ??
  (name in holder ? name : undefined);

const read = (holder: object, name: string): unknown =>
  Reflect.get(holder, keyOf(holder, name) ?? name);

const lackOf = (feature: string, owner: string, name: string): string =>
  `Node ${process.version} lacks ${name} in ${owner}, which bladefcgi needs for ${feature}`;

/** Logs once that a part is missing, unless it `isThere`. Returns `isThere`. */
function check(feature: string, owner: string, name: string, isThere: boolean): boolean {
  if (!isThere) log.difference(lackOf(feature, owner, name));
  return isThere;
}

/** Checks for each of `names`, and says whether `sample` has them all. */
const expect = (feature: string, owner: string, sample: object, ...names: string[]): boolean =>
  names.map((name) => check(feature, owner, name, !!keyOf(sample, name))).every(Boolean);

/** Returns the key of a member without which the feature cannot start at all, or throws. */
function need(feature: string, owner: string, sample: object, name: string): symbol {
  const key = keyOf(sample, name);
  if (key) return key as symbol;
  throw new PlainError(lackOf(feature, owner, name));
}

const optional = (sample: object, name: string) => keyOf(sample, name) as symbol | undefined;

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

/** Makes a socket that is no TCP connection to the client name that client as its peer. */
export const setPeer = (socket: Socket, peer: Partial<AddressInfo>): Socket =>
  Object.assign(socket, { _peername: peer });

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

/** Says whether the app may have loaded one of Node's modules, without loading it. */
export function mayBeLoaded(builtin: string): boolean {
  if (!expect('seeing what the app has loaded', 'process', process, 'moduleLoadList')) return true;
  return (read(process, 'moduleLoadList') as string[]).includes(`NativeModule ${builtin}`);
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

// node:http. Frameworks need Node's own message classes, which only its server is meant to drive.
// lib/adapters/node drives them in its place, with these members.

export type WriteCallback = (error?: Error | null) => void;

export type HttpRequest = IncomingMessage & {
  upgrade: boolean;
  _addHeaderLines(headers: string[], count: number): void;
  _consuming: boolean;
  _eventsCount: number;
  _dump(): void;
  _dumpAndCloseReadable?(): void;
  _readableState: Record<
    'ended' | 'endEmitted' | 'destroyed' | 'closed' | 'closeEmitted' | 'emitClose',
    boolean
  >;
  joinDuplicateHeaders: boolean;
  [key: symbol]: unknown;
};

export type HttpResponse = Omit<ServerResponse, 'socket'> & {
  socket: object | null;
  /** This holds the head as text, once writeHead has run. */
  _header: string | null;
  _headerSent: boolean;
  /** This holds the lines that `addTrailers` has made. */
  _trailer: string;
  _removedConnection: boolean;
  _closed: boolean;
  /** The connection is to be closed after this reply. */
  _last: boolean;
  _expect_continue: boolean;
  /** This is null unless `end()` was given the whole body, or a header has the length. */
  _contentLength: number | null;
  _removedTE: boolean;
  _eventsCount: number;
  maxRequestsOnConnectionReached: boolean;
  /** Makes `_header` and decides on chunked framing. */
  _storeHeader(firstLine: string, headers: unknown): void;
  /** Takes each piece of the body. */
  _send(data: string | Uint8Array, encoding?: BufferEncoding | null, done?: WriteCallback): boolean;
  /** Node calls this as the last step of `end()`. */
  _finish(): void;
  [key: symbol]: unknown;
};

/** A server keeps these options as properties. */
type KeptOptions = Pick<
  ServerOptions,
  | 'highWaterMark'
  | 'insecureHTTPParser'
  | 'joinDuplicateHeaders'
  | 'maxHeaderSize'
  | 'requireHostHeader'
>;

export type AppServer = HttpServer &
  KeptOptions & {
    /** `close()` waits until this is 0. */
    _connections: number;
    _emitCloseIfDrained(): void;
    rejectNonStandardBodyWrites?: boolean;
    shouldUpgradeCallback?(req: HttpRequest): unknown;
    [key: symbol]: unknown;
  };

/** Only the servers of node:http and node:https have this field. */
export const hasHttp1Parser = (server: Server): boolean => 'httpAllowHalfOpen' in server;
export const responseOn = (socket: Socket) =>
  (socket as { _httpMessage?: ServerResponse | null })._httpMessage;
export const headOf = (response: object): string => (response as HttpResponse)._header ?? '';

/** Counts an object's properties, symbols included, in half the time that Reflect.ownKeys takes. */
export const countOwnKeys = (object: object): number =>
  Object.keys(object).length + Object.getOwnPropertySymbols(object).length;

let sampleServer: AppServer | undefined;

/** This server has Node's defaults. Each further one would slow the code that it shares with requests. */
export const defaultServer = (): AppServer =>
  (sampleServer ??= new (require('node:http').Server)());

/** Says whether Node itself has given a server this listener for new sockets. */
export function isNodesListener(listener: Function): boolean {
  const has = (sample: Server) => sample.listeners('connection').includes(listener as () => void);
  return (
    has(defaultServer()) ||
    (mayBeLoaded('tls') && has(new (require('node:tls').Server)())) ||
    (mayBeLoaded('http2') && has(require('node:http2').createServer()))
  );
}

/** Checks that a socket leads to its response, and that to its head. Returns a sample response. */
export function checkResponses(feature: string): OutgoingMessage {
  const http: typeof import('node:http') = require('node:http');
  // Tracing libraries hear of each ServerResponse that is made, so its base class stands in for it.
  const response = new http.OutgoingMessage();
  const socket = new Socket();
  http.ServerResponse.prototype.assignSocket.call(response, socket);
  expect(feature, 'net.Socket', socket, '_httpMessage');
  expect(feature, 'http.ServerResponse', response, '_header');
  return response;
}

/** Checks the members above, and returns the keys of those that are symbols. */
export function httpSymbols() {
  const feature = 'the node interface';
  const http: typeof import('node:http') = require('node:http');
  const [server, request] = [defaultServer(), new http.IncomingMessage(null as never)];
  const [response, socket] = [checkResponses(feature), setPeer(new Socket(), { port: 1 })];
  check(feature, 'net.Socket', '_peername', socket.remotePort === 1);
  expect(feature, 'net.Socket', socket, '_server', '_writableState', '_events', '_eventsCount');
  expect(feature, 'http.Server', server, '_connections', '_emitCloseIfDrained');
  check(feature, 'http.Server', 'httpAllowHalfOpen', hasHttp1Parser(server));
  expect(
    feature,
    'http.IncomingMessage',
    request,
    '_consuming',
    '_dump',
    '_readableState',
    '_read',
  );
  expect(feature, 'http.ServerResponse', response, '_headerSent', '_trailer', '_closed');
  expect(feature, 'http.ServerResponse', response, '_removedConnection', '_last');
  expect(feature, 'http.ServerResponse', response, '_contentLength', '_removedTE');
  const isKnown = String(http.ServerResponse).includes('_expect_continue');
  check(feature, 'http.ServerResponse', '_expect_continue', isKnown);
  need(feature, 'http.IncomingMessage', request, '_addHeaderLines');
  for (const name of ['_storeHeader', '_send', '_finish']) {
    need(feature, 'http.ServerResponse', response, name);
  }
  return {
    kCapture: need(feature, 'EventEmitter', new EventEmitter(), 'kCapture'),
    kIncomingMessage: need(feature, 'http.Server', server, 'IncomingMessage'),
    kServerResponse: need(feature, 'http.Server', server, 'ServerResponse'),
    kUniqueHeaders: need(feature, 'http.Server', server, 'kUniqueHeaders'),
    kHeaders: need(feature, 'http.IncomingMessage', request, 'kHeaders'),
    kNeedDrain: need(feature, 'http.ServerResponse', response, 'kNeedDrain'),
    // Only a Node that has `req.signal`, or the option of that name, has these.
    kDetachAbortSignal: optional(http.IncomingMessage.prototype, 'kDetachAbortSignal'),
    kOptimizeEmptyRequests:
      '_dumpAndCloseReadable' in request
        ? optional(server, 'OptimizeEmptyRequestsOption')
        : undefined,
  };
}

// The fetch globals. Node's classes are slow to make, so lib/adapters/fetch puts lazy ones in their
// place, and makes the methods on Node's prototypes take those too. It works with or without the fields below, so they need no check.

export const patchFetch = (value: typeof fetch): void => void (globalThis.fetch = value);

export function patchFetchClass(name: 'Request' | 'Response', value: unknown): void {
  Object.defineProperty(globalThis, name, { value, writable: true, configurable: true });
}

/** Before Node 24, the fetch classes read each other's state from these fields. */
export const fetchFieldsOf = (sample: object): symbol[] => Object.getOwnPropertySymbols(sample);
