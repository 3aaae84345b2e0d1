// This file lists every private part of node:http that this interface relies on. The differential
// test, run on each supported Node, shows whether they still hold.
import { EventEmitter } from 'node:events';
import { IncomingMessage, type Server, Server as HttpServer, ServerResponse } from 'node:http';
import type { Exchange } from '../../request/exchange';

export type WriteCallback = (error?: Error | null) => void;

export type Request = IncomingMessage & {
  fastcgi: Exchange['env'];
  upgrade: boolean;
  _addHeaderLines(headers: string[], count: number): void;
  _consuming: boolean;
  _dump(): void;
  _readableState: Record<'ended' | 'endEmitted' | 'destroyed' | 'closed' | 'closeEmitted', boolean>;
  [key: symbol]: unknown;
};

export type Response = Omit<ServerResponse, 'socket'> & {
  socket: object | null;
  /** This holds the head as text, once writeHead has run. */
  _header: string | null;
  _headerSent: boolean;
  /** This holds the lines that `addTrailers` has made. */
  _trailer: string;
  _removedConnection: boolean;
  _closed: boolean;
  /** Makes `_header` and decides on chunked framing. */
  _storeHeader(this: Response, firstLine: string, headers: unknown): void;
  /** Takes each piece of the body. */
  _send(
    this: Response,
    data: string | Uint8Array,
    encoding?: BufferEncoding | null,
    callback?: WriteCallback | null,
  ): boolean;
  /** Node calls this as the last step of `end()`. */
  _finish(this: Response): void;
  [key: symbol]: unknown;
};

export const responseMethods = ServerResponse.prototype as unknown as Response;

function symbolOf(holder: object, description: string): symbol {
  const found = Object.getOwnPropertySymbols(holder).find((key) => key.description === description);
  if (found) return found;
  throw new Error(`the node interface does not fit Node ${process.version}: no ${description}`);
}

const server = new HttpServer();
const request = new IncomingMessage(null as never);
const response = new ServerResponse({ method: 'GET' } as IncomingMessage);

export const kCapture = symbolOf(new EventEmitter(), 'kCapture');
export const kIncomingMessage = symbolOf(server, 'IncomingMessage');
export const kServerResponse = symbolOf(server, 'ServerResponse');
export const kUniqueHeaders = symbolOf(server, 'kUniqueHeaders');
export const kHeaders = symbolOf(request, 'kHeaders');
export const kNeedDrain = symbolOf(response, 'kNeedDrain');

export type AppServer = Server & {
  /** `close()` waits until this is 0. */
  _connections: number;
  _emitCloseIfDrained(): void;
  rejectNonStandardBodyWrites?: boolean;
  shouldUpgradeCallback?(req: Request): boolean;
  [key: symbol]: unknown;
};
