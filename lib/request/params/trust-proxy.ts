import { BlockList, isIP } from 'node:net';
import type { Cidr } from '../../common/settings';
import type { Params } from './params';

const HOST = /^(\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?$/i;
const PORT = /^\d{1,5}$/;
/** Empty segments are refused, since `//host` in a redirect would name another site. */
const PREFIX = /^(?:\/[\w.~%!$&'()*+=:@-]+)*\/?$/;

/**
 * Applies a trusted peer's X-Forwarded-* headers to the params, in place. The rule returns the
 * forwarded prefix, if there is one. A malformed value is ignored.
 */
export function createProxyRule(cidrs: Cidr[]): (env: Params) => string | undefined {
  const isTrusted = matcher(cidrs);
  return (env) => {
    if (!isTrusted(env.REMOTE_ADDR ?? '')) return undefined;
    const hops = applyAddress(env, isTrusted);
    const forwarded = (name: string): string => valueAt(env[`HTTP_X_FORWARDED_${name}`], hops);
    applyOrigin(env, forwarded('PROTO').toLowerCase(), forwarded('HOST'), forwarded('PORT'));
    const prefix = forwarded('PREFIX');
    return (PREFIX.test(prefix) && prefix.replace(/\/$/, '')) || undefined;
  };
}

function matcher(cidrs: Cidr[]): (address: string) => boolean {
  const list = new BlockList();
  for (const { address, prefix, family } of cidrs) list.addSubnet(address, prefix, family);
  // A check costs microseconds, and the same proxy asks again and again.
  let lastTrusted: string | undefined;
  return (address) => {
    if (address === lastTrusted) return true;
    const version = isIP(address);
    if (version === 0 || !list.check(address, version === 4 ? 'ipv4' : 'ipv6')) return false;
    lastTrusted = address;
    return true;
  };
}

/**
 * Walks back to the first address that is no proxy of ours; returns how many proxies there were.
 */
function applyAddress(env: Params, isTrusted: (address: string) => boolean): number {
  let hops = 0;
  for (const entry of env.HTTP_X_FORWARDED_FOR?.split(',').reverse() ?? []) {
    const text = entry.trim();
    const address = isIP(text) ? text : HOST.exec(text)?.[1]?.replace(/^\[|\]$/g, '');
    if (!address || !isIP(address)) break;
    env.REMOTE_ADDR = address;
    hops++;
    if (!isTrusted(address)) break;
  }
  return Math.max(hops, 1);
}

/** Returns the entry that the outermost trusted proxy added. Earlier ones came from the client. */
function valueAt(header: string | undefined, hops: number): string {
  const values = header?.split(',') ?? [];
  return values[Math.max(values.length - hops, 0)]?.trim() ?? '';
}

function applyOrigin(env: Params, scheme: string, host: string, port: string): void {
  if (scheme === 'http' || scheme === 'https') {
    env.REQUEST_SCHEME = scheme;
    env.SERVER_PORT = scheme === 'https' ? '443' : '80';
    if (scheme === 'https') env.HTTPS = 'on';
    else if (env.HTTPS !== undefined) env.HTTPS = 'off';
  }
  const parsed = HOST.exec(host);
  if (parsed) env.HTTP_HOST = host;
  const outerPort = PORT.test(port) ? port : parsed?.[2];
  if (outerPort !== undefined && Number(outerPort) <= 65535) env.SERVER_PORT = outerPort;
}
