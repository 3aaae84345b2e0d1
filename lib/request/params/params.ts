export type Params = Record<string, string>;

/** Walks a PARAMS stream that the addon has checked, read as Latin-1. */
function walk(text: string, visit: (nameAt: number, valueAt: number, end: number) => void): void {
  let at = 0;
  const readLength = (): number => {
    let length = text.charCodeAt(at++);
    if (length < 0x80) return length;
    length &= 0x7f;
    for (const end = at + 3; at < end; at++) length = (length << 8) | text.charCodeAt(at);
    return length;
  };
  while (at < text.length) {
    const nameLength = readLength();
    const valueLength = readLength();
    visit(at, (at += nameLength), (at += valueLength));
  }
}

export function parsePairs(text: string): [string, string][] {
  const pairs: [string, string][] = [];
  walk(text, (nameAt, valueAt, end) => {
    pairs.push([text.slice(nameAt, valueAt), text.slice(valueAt, end)]);
  });
  return pairs;
}

/** Undoes `parsePairs`. Every length takes the long form, which holds any. */
export function joinPairs(pairs: [string, string][]): string {
  const length = ({ length: n }: string): string =>
    String.fromCharCode(0x80 | (n >> 24), (n >> 16) & 0xff, (n >> 8) & 0xff, n & 0xff);
  return pairs.map(([name, value]) => length(name) + length(value) + name + value).join('');
}

/** Returns the last value of the param with that name. */
export function findParam(text: string, name: string): string | undefined {
  let value: string | undefined;
  walk(text, (nameAt, valueAt, end) => {
    if (valueAt - nameAt !== name.length || !text.startsWith(name, nameAt)) return;
    value = text.slice(valueAt, end);
  });
  return value;
}

/** Returns the text that joins a repeated param's values, or undefined if the last one wins. */
export function separatorOf(name: string): string | undefined {
  // nginx repeats HTTP_HOST when its configuration sets it again.
  if (!name.startsWith('HTTP_') || name === 'HTTP_HOST') return undefined;
  return name === 'HTTP_COOKIE' ? '; ' : ', ';
}

/** Libraries take HTTP_PROXY for a setting, but here it would be the client's Proxy header. */
export const isDropped = (name: string): boolean => name === 'HTTP_PROXY' || name === '__proto__';

export function buildParams(text: string): Params {
  const params: Params = {};
  for (const [name, value] of parsePairs(text)) {
    if (isDropped(name)) continue;
    const separator = Object.hasOwn(params, name) ? separatorOf(name) : undefined;
    params[name] = separator === undefined ? value : `${params[name]}${separator}${value}`;
  }
  return params;
}

/** Gives a list of pairs as `[name, value, ...]`. */
export function buildList(text: string): string[] {
  const list: string[] = [];
  walk(text, (nameAt, valueAt, end) => {
    list.push(text.slice(nameAt, valueAt), text.slice(valueAt, end));
  });
  return list;
}

export function schemeOf({ HTTPS, REQUEST_SCHEME }: Params): 'http' | 'https' {
  return REQUEST_SCHEME === 'https' || (HTTPS && /^(on|1)$/i.test(HTTPS)) ? 'https' : 'http';
}

/** lighttpd's site sends its key as the Host `KEY.NUMBER.bladefcgi-site`. */
export const hasKeyedHost = (params: Params): boolean =>
  params.HTTP_HOST?.endsWith('.bladefcgi-site') === true;

/** Says whether an HTTP request claims to come from a printed site. */
export const namesSite = (params: Params): boolean =>
  params.HTTP_BLADEFCGI_SITE !== undefined || hasKeyedHost(params);

export function isFromCaddy(params: Readonly<Record<string, unknown>>): boolean {
  const software = params.SERVER_SOFTWARE;
  return typeof software === 'string' && software.startsWith('Caddy');
}
