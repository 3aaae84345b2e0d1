import type { Exchange } from '../../request/exchange';
import {
  type HeaderShape,
  requestHeaders,
  requestHost,
  textOf,
} from '../../request/params/headers';
import { withoutOrigin } from '../../request/params/paths';
import { type AppServer, kHeaders, type Request } from './internals';

function objectOf(shape: HeaderShape, list: string[]): Record<string, string> {
  const headers = shape.object(list);
  for (let at = shape.length; at < list.length; at += 2) {
    headers[list[at] as string] = list[at + 1] as string;
  }
  return headers;
}

/** A forward proxy needs the whole target. Its path is still the one below the mount. */
function wholeTarget({ env, url }: Exchange, target: string): string {
  if (env.SCRIPT_NAME === '') return target;
  return target.slice(0, target.length - withoutOrigin(target).length) + url;
}

/** Gives a new IncomingMessage all that the request's head says. */
export function fillHead(req: Request, exchange: Exchange, server: AppServer): void {
  const { env, rawHeaders, headerShape } = exchange;
  const headers = rawHeaders ?? (exchange.isHttp ? [] : requestHeaders(exchange, headerShape));
  if (server.joinDuplicateHeaders) req.joinDuplicateHeaders = true;
  req._addHeaderLines(headers, headers.length);
  if (headerShape) req[kHeaders] = objectOf(headerShape, headers);
  // Over FastCGI these are HTTP/1.1 objects whatever the client spoke, as frameworks choose their
  // code by the version.
  const isOld = exchange.isHttp && env.SERVER_PROTOCOL === 'HTTP/1.0';
  req.httpVersionMajor = 1;
  req.httpVersionMinor = isOld ? 0 : 1;
  req.httpVersion = isOld ? '1.0' : '1.1';
  req.method = textOf(env.REQUEST_METHOD) || 'GET';
  req.url = exchange.url;
  if (exchange.isHttp) {
    const target = textOf(env.REQUEST_URI);
    if (target[0] !== '/') req.url = wholeTarget(exchange, target);
    // A trusted proxy, or a target that is a whole URL, overrules the Host that was sent. A Host that
    // is required and missing stays so, and is refused.
    const { host } = req.headers;
    const mayOverrule = host !== undefined || isOld || server.requireHostHeader === false;
    if (host !== env.HTTP_HOST && mayOverrule) req.headers.host = requestHost(env);
  }
  req.upgrade = false;
  req.fastcgi = env;
  exchange.request = req;
}
