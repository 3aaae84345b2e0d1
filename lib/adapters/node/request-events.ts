import { kOptimizeEmptyRequests, type Request } from './internals';
import type { LinkedRequest, Link } from './link';

const CONTINUE = /(?:^|\W)100-continue(?:$|\W)/i;

/** This counts what llhttp counts: the target, and each header's name and value. */
function headSize(req: Request): number {
  return req.rawHeaders.reduce((sum, { length }) => sum + length, req.url?.length ?? 0);
}

const hasBodyHeaders = ({ headers }: Request): boolean =>
  'content-length' in headers || 'transfer-encoding' in headers;

export function isTooLarge(req: Request, { terms }: Link): boolean {
  const { maxHeadersCount, maxHeaderSize } = terms;
  if (maxHeadersCount > 0 && req.rawHeaders.length > 2 * maxHeadersCount) return true;
  return maxHeaderSize > 0 && headSize(req) >= maxHeaderSize;
}

/** A web server answers `Expect` itself, so over FastCGI only a listener changes anything. */
function emitExpectation({ req, res }: LinkedRequest, link: Link, expect: string): void {
  const { server } = link.terms;
  const isContinue = CONTINUE.test(expect);
  res._expect_continue = isContinue && link.isHttp;
  const event = isContinue ? 'checkContinue' : 'checkExpectation';
  if (server.listenerCount(event) > 0) return void server.emit(event, req, res);
  if (link.isHttp && !isContinue) return void res.writeHead(417, { Connection: 'close' }).end();
  if (link.isHttp) res.writeContinue();
  server.emit('request', req, res);
}

/** Gives a request to the listeners that node:http would, or answers it as that would. */
export function emitRequest(request: LinkedRequest, link: Link): void {
  const { req, res, exchange } = request;
  const { server } = link.terms;
  if (isTooLarge(req, link)) return link.noticeFault('maxParams');
  if (
    kOptimizeEmptyRequests &&
    server[kOptimizeEmptyRequests] &&
    exchange.bodyless &&
    !hasBodyHeaders(req)
  ) {
    req._dumpAndCloseReadable?.();
  }
  let expect = link.isHttp ? undefined : exchange.env.HTTP_EXPECT;
  if (link.isHttp && req.httpVersionMinor === 1) {
    const { headers } = req;
    if (headers.host === undefined && server.requireHostHeader !== false) {
      return void res.writeHead(400, { Connection: 'close' }).end();
    }
    const most = link.terms.maxRequestsPerSocket;
    if (most > 0) res.maxRequestsOnConnectionReached = link.requestCount >= most;
    if (most > 0 && link.requestCount > most) {
      server.emit('dropRequest', req, link.socket);
      return void res.writeHead(503).end();
    }
    ({ expect } = headers);
  }
  if (typeof expect === 'string') emitExpectation(request, link, expect);
  else server.emit('request', req, res);
}
