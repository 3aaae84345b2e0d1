import type { IncomingMessage } from 'node:http';
import { httpParams } from '../client/http-params';
import type { Param } from '../client/records';

/** These concern only the gateway. Transfer-Encoding passes, to announce a body of unknown size. */
const NOT_PASSED = new Set(['connection', 'keep-alive', 'te', 'upgrade', 'expect', 'proxy']);

// An underscore would let X_Forwarded_For pose as X-Forwarded-For, which is why nginx drops it too.
const isPassed = (name: string): boolean =>
  !name.includes('_') && !NOT_PASSED.has(name.toLowerCase());

const unmapped = (address: string): string => address.replace(/^::ffff:(?=\d+\.)/, '');

/** Returns the params that a web server would send for this request, with the app at `mount`. */
export function gatewayParams(request: IncomingMessage, mount: string): Param[] {
  const { rawHeaders, socket } = request;
  const headers = rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && isPassed(name) ? [[name, rawHeaders[at + 1]!] as const] : [],
  );
  const localAddress = unmapped(socket.localAddress ?? '127.0.0.1');
  return [
    ...httpParams({ method: request.method!, uri: request.url!, headers }, mount),
    ['SERVER_SOFTWARE', 'bladefcgi'],
    ['SERVER_PROTOCOL', `HTTP/${request.httpVersion}`],
    ['SERVER_NAME', request.headers.host?.replace(/:\d*$/, '') || localAddress],
    ['SERVER_ADDR', localAddress],
    ['SERVER_PORT', String(socket.localPort ?? 80)],
    ['REMOTE_ADDR', unmapped(socket.remoteAddress ?? '127.0.0.1')],
    ['REMOTE_PORT', String(socket.remotePort ?? 0)],
    ['REQUEST_SCHEME', 'http'],
  ];
}
