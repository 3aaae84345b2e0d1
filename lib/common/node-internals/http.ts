// node:http. Frameworks need Node's own message classes, which only its server is meant to drive.
// lib/adapters/node drives them in its place, with these members.
import { EventEmitter } from 'node:events';
import type { IncomingMessage, OutgoingMessage, ServerOptions, ServerResponse } from 'node:http';
import type { Server as HttpServer } from 'node:http';
import { type AddressInfo, type Server, Socket } from 'node:net';
import { check, expect, mayBeLoaded, need, optional } from './checks';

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

/** Makes a socket that is no TCP connection to the client name that client as its peer. */
export const setPeer = (socket: Socket, peer: Partial<AddressInfo>): Socket =>
  Object.assign(socket, { _peername: peer });

/** Only the servers of node:http and node:https have this field. */
export const hasHttp1Parser = (server: Server): boolean => 'httpAllowHalfOpen' in server;
export const responseOn = (socket: Socket) =>
  (socket as { _httpMessage?: ServerResponse | null })._httpMessage;
/** Node takes its parser off a socket that is upgraded. */
export const speaksHttp1 = (socket: Socket): boolean => !!(socket as { parser?: unknown }).parser;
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
