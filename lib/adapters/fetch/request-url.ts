import type { Exchange } from '../../request/exchange';
import { requestHost } from '../../request/params/headers';

/** This matches a target that the URL parser would leave as it is. */
const PLAIN_TARGET = /^\/[\w~!$&()*+,;=:@/?%.-]*$/;
const DOT_SEGMENT = /\/(?:\.|%2e)/i;
const NOT_IN_HOST = /[\s/\\?#@]/;

let last = { scheme: '', host: '', origin: '' };

function originOf(scheme: string, host: string): string {
  if (scheme === last.scheme && host === last.host) return last.origin;
  const text = `${scheme}://${host}`;
  if (NOT_IN_HOST.test(host) || !URL.canParse(text)) {
    throw Object.assign(new Error('Bad Request'), { status: 400 });
  }
  last = { scheme, host, origin: new URL(text).origin };
  return last.origin;
}

/** Returns `request.url`, normalised as a real Request's would be. A bad Host throws a 400. */
export function requestUrl({ env, url }: Exchange): string {
  const origin = originOf(env.blade.urlScheme, requestHost(env));
  if (PLAIN_TARGET.test(url) && !DOT_SEGMENT.test(url)) return origin + url;
  // Each character is one byte as sent, which the parser would take for a code point.
  const escaped = url.replace(
    /[#\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return new URL(`${origin}${url.startsWith('/') ? '' : '/'}${escaped}`).href;
}
