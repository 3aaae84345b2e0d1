import { ServerResponse } from 'node:http';
import { type HttpRequest, type HttpResponse, httpSymbols } from '../../common/node-internals';
import type { Exchange } from '../../request/exchange';

export type { AppServer, WriteCallback } from '../../common/node-internals';
export type Request = HttpRequest & { fastcgi: Exchange['env'] };
export type Response = HttpResponse;

export const { kCapture, kIncomingMessage, kServerResponse, kUniqueHeaders, kHeaders, kNeedDrain } =
  httpSymbols();
export const responseMethods = ServerResponse.prototype as unknown as Response;
