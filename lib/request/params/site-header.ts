// Over HTTP, a web server has only headers to describe the client with, and clients send headers
// too. So a printed site sends `Bladefcgi-Site: KEY SCHEME [ADDRESS [PORT [forwarded]]]`, with a
// secret key. The last word stands for BLADEFCGI_FORWARDED. Two web servers would leak that key:
// - Caddy logs the header, so its KEY is `-`, and the key is in Proxy-Authorization.
// - lighttpd sets a header for whichever backend gets the request. Only a backend's own name can
//   go to it alone, as the Host, so there the key is in that name.
import { timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import { isLoopback } from '../../common/address';
import { log } from '../../common/log';
import { hostSiteKey } from '../../common/site-key';
import { headerName, withoutHeaders } from './headers';
import { hasKeyedHost, joinPairs, type Params, parsePairs } from './params';

/** This is what a site has said of its client. */
interface Claim {
  key: string;
  scheme: string | undefined;
  address: string;
  port: string;
  isForwarded: boolean;
  /** These params were the site's own, and get what the client sent, if anything. */
  restored: Record<string, string | undefined>;
}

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
function takeForwardedAddress(params: Params, restored: Claim['restored']): string {
  const entries = params.HTTP_X_FORWARDED_FOR?.split(',') ?? [];
  const last = entries.pop()?.trim() ?? '';
  restored.HTTP_X_FORWARDED_FOR = entries.join(',') || undefined;
  return last;
}

function readHost(params: Params): Claim {
  const { HTTP_HOST: keyedHost = '', HTTP_X_HOST: host } = params;
  const restored = {
    HTTP_HOST: host,
    SERVER_NAME: host?.replace(/:\d*$/, '') ?? '',
    HTTP_X_HOST: undefined,
  };
  return {
    key: keyedHost.slice(0, keyedHost.indexOf('.')),
    scheme: params.HTTP_X_FORWARDED_PROTO,
    address: takeForwardedAddress(params, restored),
    port: '',
    isForwarded: true,
    restored,
  };
}

function readHeader(params: Params): Claim {
  const [key = '', scheme, given, port = '', last] = (params.HTTP_BLADEFCGI_SITE ?? '').split(' ');
  const isHidden = key === '-';
  const restored = isHidden ? { HTTP_PROXY_AUTHORIZATION: undefined } : {};
  return {
    key: isHidden ? (params.HTTP_PROXY_AUTHORIZATION ?? '') : key,
    scheme,
    address: given || takeForwardedAddress(params, restored),
    port,
    isForwarded: last === 'forwarded',
    restored,
  };
}

function refuse(): Error {
  if (!warned) {
    log.warn(
      'answered 403 to a Bladefcgi-Site header with the wrong key; if it came from your web ' +
        'server, print its site again on this host, or give the pool and the site one --site-key',
    );
  }
  warned = true;
  return Object.assign(new Error('Forbidden'), { status: 403 });
}

function describeClient(params: Params, { scheme, address, port, isForwarded }: Claim): void {
  const bare = address.replace(/^\[|\]$/g, '');
  params.REMOTE_ADDR = isIP(bare) ? bare : '';
  params.REMOTE_PORT = /^\d{1,5}$/.test(port) ? port : '';
  const isHttps = scheme === 'https';
  if (isHttps) Object.assign(params, { REQUEST_SCHEME: 'https', HTTPS: 'on' });
  params.SERVER_PORT = /:(\d{1,5})$/.exec(params.HTTP_HOST ?? '')?.[1] ?? (isHttps ? '443' : '80');
  if (isForwarded) params.BLADEFCGI_FORWARDED = '1';
}

/**
 * Makes the params describe the web server's client. Returns their text and the raw headers without
 * the key, which is not for the app's logs, and a 403 if the key is wrong.
 */
export function applySite(
  params: Params,
  text: string,
  raw: string[] | undefined,
  siteKey: string | undefined,
): { text: string; raw: string[] | undefined; refusal: Error | undefined } {
  const claim = hasKeyedHost(params) ? readHost(params) : readHeader(params);
  const restored = { ...claim.restored, HTTP_BLADEFCGI_SITE: undefined };
  const pairs = parsePairs(text).filter(([name]) => !Object.hasOwn(restored, name));
  const rest = raw && withoutHeaders(raw, Object.keys(restored).map(headerName));
  for (const [name, value] of Object.entries<string | undefined>(restored)) {
    if (value === undefined) {
      delete params[name];
      continue;
    }
    params[name] = value;
    pairs.push([name, value]);
    if (headerName(name)) rest?.push(headerName(name), value);
  }

  const refusal = matches(claim.key, keyFor(params, siteKey)) ? undefined : refuse();
  if (!refusal) describeClient(params, claim);
  return { text: joinPairs(pairs), raw: rest, refusal };
}
