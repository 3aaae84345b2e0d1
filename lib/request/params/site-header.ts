// Over HTTP, a web server has only headers to describe the client with, and clients send headers
// too. So a printed site sends `Bladefcgi-Site: KEY SCHEME [ADDRESS [PORT]]`, with a secret key.
import { timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import { isLoopback } from '../../common/address';
import { log } from '../../common/log';
import { hostSiteKey } from '../../common/site-key';
import type { Params } from './params';

let hostKey: string | undefined;
let warned = false;

/** Any user of this host can work out its key, so that one counts only from this host. */
function keyFor({ REMOTE_ADDR = '', SERVER_ADDR }: Params, given: string | undefined): string {
  if (given !== undefined) return given;
  const isLocal = isLoopback(REMOTE_ADDR) || REMOTE_ADDR === SERVER_ADDR;
  return isLocal ? (hostKey ??= hostSiteKey() ?? '') : '';
}

function matches(sent: string, key: string): boolean {
  const [a, b] = [Buffer.from(sent), Buffer.from(key)];
  return key !== '' && a.length === b.length && timingSafeEqual(a, b);
}

/** lighttpd cannot put the address in a header of ours, and adds it to X-Forwarded-For instead. */
function takeForwardedAddress(params: Params): string {
  const entries = params.HTTP_X_FORWARDED_FOR?.split(',') ?? [];
  const last = entries.pop()?.trim() ?? '';
  if (entries.length > 0) params.HTTP_X_FORWARDED_FOR = entries.join(',');
  else delete params.HTTP_X_FORWARDED_FOR;
  return last;
}

/** Makes the params describe the web server's client. Returns a 403 if the key is wrong. */
export function applySiteHeader(params: Params, siteKey: string | undefined): Error | undefined {
  const [key = '', scheme, given, port = ''] = (params.HTTP_BLADEFCGI_SITE ?? '').split(' ');
  delete params.HTTP_BLADEFCGI_SITE;
  if (!matches(key, keyFor(params, siteKey))) {
    if (!warned) {
      log.warn(
        'answered 403 to a Bladefcgi-Site header with the wrong key; if it came from your web ' +
          'server, print its site again on this host, or give the pool and the site one --site-key',
      );
    }
    warned = true;
    return Object.assign(new Error('Forbidden'), { status: 403 });
  }

  const address = (given || takeForwardedAddress(params)).replace(/^\[|\]$/g, '');
  params.REMOTE_ADDR = isIP(address) ? address : '';
  params.REMOTE_PORT = /^\d{1,5}$/.test(port) ? port : '';
  const isHttps = scheme === 'https';
  if (isHttps) Object.assign(params, { REQUEST_SCHEME: 'https', HTTPS: 'on' });
  params.SERVER_PORT = /:(\d{1,5})$/.exec(params.HTTP_HOST ?? '')?.[1] ?? (isHttps ? '443' : '80');
  return undefined;
}

/**
 * Removes from raw headers what `applySiteHeader` takes from the params: the header, whose key is
 * not for the app's logs, and an address that the web server put in X-Forwarded-For.
 */
export function withoutSiteHeader(raw: string[]): string[] {
  const rest = [...raw];
  const findLast = (name: string): number =>
    rest.findLastIndex((text, at) => at % 2 === 0 && text.toLowerCase() === name);
  let hasAddress = false;
  for (let at; (at = findLast('bladefcgi-site')) >= 0;) {
    hasAddress = Boolean(rest.splice(at, 2)[1]?.split(' ')[2]);
  }
  const at = hasAddress ? -1 : findLast('x-forwarded-for');
  if (at < 0) return rest;
  const entries = rest[at + 1] ?? '';
  if (entries.includes(',')) rest[at + 1] = entries.slice(0, entries.lastIndexOf(','));
  else rest.splice(at, 2);
  return rest;
}
