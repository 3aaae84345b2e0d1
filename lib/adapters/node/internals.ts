import { ServerResponse } from 'node:http';
import { type HttpRequest, type HttpResponse, httpSymbols } from '../../common/node-internals';
import type { Exchange } from '../../request/exchange';

export { defaultServer, isNodesListener } from '../../common/node-internals';
export type { AppServer, WriteCallback } from '../../common/node-internals';
export type Request = HttpRequest & { fastcgi: Exchange['env'] };
export type Response = HttpResponse;

const symbols = httpSymbols();
export const { kCapture, kIncomingMessage, kServerResponse, kUniqueHeaders, kHeaders, kNeedDrain } =
  symbols;
export const { kOptimizeEmptyRequests } = symbols;
export const responseMethods = ServerResponse.prototype as unknown as Response;

/** Keeps `req.signal` from aborting when the socket closes after the reply. */
export function detachSignal(req: Request): void {
  const { kDetachAbortSignal } = symbols;
  if (kDetachAbortSignal) (req[kDetachAbortSignal] as (() => void) | undefined)?.();
}
