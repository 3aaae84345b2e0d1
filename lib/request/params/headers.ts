import type { Exchange } from '../exchange';
import { isFromCaddy } from './params';

const MAX_CACHED_NAMES = 512;
const MAX_CACHED_LENGTH = 64;
const LETTER_H = 72;
const DIGITS = /^\d+$/;

/** This caches `headerName`. */
const names = new Map<string, string>();
const FRAMING = new Set(['HTTP_CONTENT_LENGTH', 'HTTP_CONTENT_TYPE', 'HTTP_TRANSFER_ENCODING']);
/** These headers are worked out from several params, and go last. */
export const FRAMING_NAMES = ['content-length', 'content-type', 'transfer-encoding'];

/** This is compiled for a frequent list of headers, no two of which have one name. */
export interface HeaderShape {
  /** This counts the items of the list, before any in FRAMING_NAMES. */
  readonly length: number;
  /** Makes the list from the params. Over HTTP there is none, as the list is `rawHeaders`. */
  readonly list: ((env: Exchange['env']) => string[]) | undefined;
  /** Gives the list's values by their names in lower case. */
  object(list: string[]): Record<string, string>;
}

/** Returns '' for a param that is no header, or is in FRAMING. */
export function headerName(param: string): string {
  let name = names.get(param);
  if (name !== undefined) return name;
  const isHeader = param.startsWith('HTTP_') && !FRAMING.has(param);
  name = isHeader ? param.slice('HTTP_'.length).toLowerCase().replaceAll('_', '-') : '';
  // Clients choose the names, so the cache must be bounded.
  if (names.size >= MAX_CACHED_NAMES) names.clear();
  if (param.length <= MAX_CACHED_LENGTH) names.set(param, name);
  return name;
}

/** Returns a param's value, or '' if it is missing or a loader's non-string entry has taken its name. */
export const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');

function listHeaders(env: Exchange['env']): string[] {
  const headers: string[] = [];
  for (const param in env) {
    if (param.charCodeAt(0) !== LETTER_H) continue;
    const name = headerName(param);
    const value = env[param];
    if (name !== '' && typeof value === 'string') headers.push(name, value);
  }
  if (env.HTTP_HOST === undefined) headers.push('host', requestHost(env));
  return headers;
}

/**
 * Returns the params' HTTP headers as `[name, value, ...]`, with names in lower case. A shape holds
 * only until the app has had the chance to change `env`.
 */
export function requestHeaders(exchange: Exchange, shape?: HeaderShape): string[] {
  const { env } = exchange;
  const headers = shape?.list?.(env) ?? listHeaders(env);
  const type = env.CONTENT_TYPE || env.HTTP_CONTENT_TYPE;
  if (typeof type === 'string' && type !== '') headers.push('content-type', type);
  addFraming(headers, exchange);
  return headers;
}

/** Copies raw headers, but for those with these names, in any case and with `_` for `-`. */
export function withoutHeaders(raw: string[], unwanted: string[]): string[] {
  const nameAt = (at: number): string => raw[at - (at % 2)] ?? '';
  return raw.filter((_, at) => !unwanted.includes(nameAt(at).toLowerCase().replaceAll('_', '-')));
}

export function requestHost(env: Readonly<Record<string, unknown>>): string {
  if (typeof env.HTTP_HOST === 'string' && env.HTTP_HOST !== '') return env.HTTP_HOST;
  const name = textOf(env.SERVER_NAME) || 'localhost';
  const host = name.includes(':') && !name.startsWith('[') ? `[${name}]` : name;
  const port = textOf(env.SERVER_PORT);
  return port === '' || port === '80' || port === '443' ? host : `${host}:${port}`;
}

/**
 * Body parsers read only a request that has a length or a transfer coding, and web servers send
 * either, both or neither. This gives exactly one to a request with a body.
 */
function addFraming(headers: string[], exchange: Exchange): void {
  const { env } = exchange;
  const length = env.CONTENT_LENGTH;
  const expectsBody = env.REQUEST_METHOD !== 'GET' && env.REQUEST_METHOD !== 'HEAD';
  if (typeof length === 'string' && DIGITS.test(length)) {
    if (length !== '0' || expectsBody || announcesBody(env)) headers.push('content-length', length);
  } else if (
    env.HTTP_TRANSFER_ENCODING !== undefined ||
    (expectsBody && hasUnsizedBody(exchange))
  ) {
    headers.push('transfer-encoding', 'chunked');
  }
}

/**
 * Most web servers make up a length of 0 for a GET, so only the client's own headers count. Newer
 * versions of Caddy make up the Content-Length header too.
 */
function announcesBody(env: Exchange['env']): boolean {
  if (env.CONTENT_TYPE) return true;
  return Boolean(env.HTTP_CONTENT_LENGTH) && !isFromCaddy(env);
}

/** Caddy announces such a body with a length of -1, and others only give its type. */
function hasUnsizedBody(exchange: Exchange): boolean {
  if (exchange.env.CONTENT_TYPE && !exchange.bodyless) return true;
  return exchange.env.CONTENT_LENGTH === '' && exchange.param('CONTENT_LENGTH') === '-1';
}
