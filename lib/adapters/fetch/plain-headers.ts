// A header is plain if real Headers would keep it just as it is. The stand-ins handle only those,
// and leave every other to the real class, whose rules differ between versions of Node.
import { NativeHeaders } from './stand-in';

export type HeaderList = [name: string, value: string][];

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const PLAIN_VALUE = /^(?![\t ])[\t -~\x80-\xff]*$(?<![\t ])/;
const MAX_CACHED_NAMES = 512;
const MAX_CACHED_LENGTH = 64;

const lowerNames = new Map<string, string>();

/** Returns a header's name in lower case, or undefined if it is not a valid one. */
export function plainName(name: unknown): string | undefined {
  if (typeof name !== 'string') return undefined;
  let lower = lowerNames.get(name);
  if (lower !== undefined || !TOKEN.test(name)) return lower;
  lower = name.toLowerCase();
  // An app may pass on names that clients chose, so the cache must be bounded.
  if (lowerNames.size >= MAX_CACHED_NAMES) lowerNames.clear();
  if (name.length <= MAX_CACHED_LENGTH) lowerNames.set(name, lower);
  return lower;
}

export const isPlainValue = (value: unknown): value is string =>
  typeof value === 'string' && PLAIN_VALUE.test(value);

function hasName(list: HeaderList, lowerCaseName: string): boolean {
  for (const pair of list) if (plainName(pair[0]) === lowerCaseName) return true;
  return false;
}

function listOfRecord(record: object): HeaderList | undefined {
  const names = Object.keys(record);
  // Real Headers also look at symbols and at keys that are not enumerable.
  if (Reflect.ownKeys(record).length !== names.length) return undefined;
  const list: HeaderList = [];
  for (const name of names) {
    const given = (record as Record<string, unknown>)[name];
    const value = typeof given === 'number' ? `${given}` : given;
    const lower = plainName(name);
    // Real Headers join a repeated name, and some versions lose `__proto__`.
    if (!lower || lower === '__proto__' || hasName(list, lower)) return undefined;
    if (!isPlainValue(value)) return undefined;
    list.push([name, value]);
  }
  return list;
}

/** A value ends in a space if an empty one was appended to it. A copy would be trimmed. */
const endsInEmptyValue = (value: string): boolean => value.endsWith(' ');

function listOfHeaders(headers: Headers): HeaderList | undefined {
  const list = [...headers];
  return list.some((pair) => endsInEmptyValue(pair[1])) ? undefined : list;
}

function appendExactly(headers: Headers, name: string, value: string): void {
  if (!endsInEmptyValue(value)) return headers.append(name, value);
  appendExactly(headers, name, value.slice(0, -', '.length));
  headers.append(name, '');
}

/** Makes real Headers that hold exactly what is listed. */
export function headersOf(list: HeaderList): Headers {
  const headers = new NativeHeaders();
  for (const [name, value] of list) appendExactly(headers, name, value);
  return headers;
}

/** Lists a HeadersInit, with `type` unless it has its own. Returns undefined if it is not plain. */
export function plainHeaders(init: unknown, type: string | undefined): HeaderList | undefined {
  let list: HeaderList | undefined;
  if (init === undefined) list = [];
  else if (typeof init !== 'object' || init === null) return undefined;
  else if (!(Symbol.iterator in init)) list = listOfRecord(init);
  else if (init instanceof NativeHeaders) list = listOfHeaders(init);
  if (list && type && !hasName(list, 'content-type')) list.push(['content-type', type]);
  return list;
}
