import type { Exchange } from '../../request/exchange';
import { requestHeaders, requestHost, textParam } from '../../request/params/headers';
import type { Request } from './internals';

function sentHost(headers: string[]): string | undefined {
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    if (name === 'Host' || (name.length === 4 && name.toLowerCase() === 'host'))
      return headers[at + 1];
  }
  return undefined;
}

/** Gives a new IncomingMessage all that the request's head says. */
export function fillHead(req: Request, exchange: Exchange): void {
  const { env, rawHeaders } = exchange;
  const headers = rawHeaders ?? requestHeaders(exchange);
  req._addHeaderLines(headers, headers.length);
  // A trusted proxy, or a target that is a whole URL, overrules the Host that was sent.
  if (rawHeaders !== undefined && sentHost(headers) !== env.HTTP_HOST)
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
