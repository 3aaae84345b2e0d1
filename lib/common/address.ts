import { UsageError } from './errors';
import type { Address } from './settings';

const LOOPBACK = '127.0.0.1';
const FORMS = 'a path, PORT, HOST:PORT, [IPV6]:PORT or fd:N';

function tcp(host: string, digits: string): Address {
  const port = Number(digits);
  if (port > 65535) throw new UsageError(`port ${digits} is past 65535`);
  return { kind: 'tcp', host, port };
}

/** Reads a path, `PORT`, `:PORT`, `HOST:PORT`, `[V6]:PORT` or `fd:N`. A path stays as given. */
export function parseAddress(text: string): Address {
  const bad = new UsageError(`${JSON.stringify(text)} is not an address: expected ${FORMS}`);
  if (text === '' || text.includes('\0') || /^[a-z]+:\/\//i.test(text)) throw bad;

  // This is nginx's spelling, which people paste from a fastcgi_pass line.
  if (/^unix:./.test(text)) return { kind: 'unix', path: text.slice('unix:'.length) };
  if (text.includes('/')) return { kind: 'unix', path: text };
  if (/^fd:\d{1,9}$/.test(text)) return { kind: 'fd', fd: Number(text.slice('fd:'.length)) };

  const [, host, port] =
    /^:?()(\d+)$/.exec(text) ??
    /^\[([\da-f]*:[\da-f:.]*(?:%[\w.-]+)?)\]:(\d+)$/i.exec(text) ??
    /^([\w.-]+):(\d+)$/.exec(text) ??
    [];
  if (port !== undefined) return tcp(host || LOOPBACK, port);

  // A host that lacks its port would otherwise become a file of that name.
  if (/:|^\d+(\.\d+){3}$|^localhost$/.test(text)) throw bad;
  return { kind: 'unix', path: text };
}

export function formatAddress(address: Address): string {
  if (address.kind === 'unix') return address.path;
  if (address.kind === 'fd') return `fd:${address.fd}`;
  const { host, port } = address;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopback(host: string): boolean {
  return host === '::1' || /^(::ffff:)?127\./.test(host);
}

export function isWildcard(host: string): boolean {
  return host === '0.0.0.0' || host === '::';
}
