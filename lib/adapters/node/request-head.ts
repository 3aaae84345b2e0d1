import type { Exchange } from '../../request/exchange';
import {
  type HeaderShape,
  requestHeaders,
  requestHost,
  textParam,
} from '../../request/params/headers';
import { kHeaders, type Request } from './internals';

function objectOf(shape: HeaderShape, list: string[]): Record<string, string> {
  const headers = shape.object(list);
  for (let at = shape.length; at < list.length; at += 2) {
    headers[list[at] as string] = list[at + 1] as string;
  }
  return headers;
}

/** Gives a new IncomingMessage all that the request's head says. */
export function fillHead(req: Request, exchange: Exchange): void {
  const { env, rawHeaders, headerShape } = exchange;
  const headers = rawHeaders ?? requestHeaders(exchange, headerShape);
  req._addHeaderLines(headers, headers.length);
  if (headerShape) req[kHeaders] = objectOf(headerShape, headers);
  // A trusted proxy, or a target that is a whole URL, overrules the Host that was sent.
  if (rawHeaders !== undefined && req.headers.host !== env.HTTP_HOST)
    req.headers.host = requestHost(env);
  // These are HTTP/1 objects whatever the client spoke, and frameworks choose their code by this.
  req.httpVersionMajor = req.httpVersionMinor = 1;
  req.httpVersion = '1.1';
  req.method = textParam(env, 'REQUEST_METHOD') || 'GET';
  req.url = exchange.url;
  req.upgrade = false;
  req.fastcgi = env;
  exchange.request = req;
}
