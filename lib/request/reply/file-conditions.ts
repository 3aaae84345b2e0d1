// These are RFC 9110's rules for conditional requests (section 13) and ranges (section 14).
import type { Exchange } from '../exchange';
import { textOf } from '../params/headers';

export interface FileVersion {
  size: number;
  etag: string;
  lastModified: string;
}

/** `end` is the offset after the last byte to send. */
export type FileAnswer =
  { status: 200 | 206; start: number; end: number } | { status: 304 | 412 | 416 };

const isWeak = (tag: string): boolean => tag.startsWith('W/');
const opaque = (tag: string): string => tag.replace(/^W\//, '');

function lists(header: string, etag: string, strongly: boolean): boolean {
  const tags = header.match(/(?:W\/)?"[^"]*"/g) ?? [];
  const isSame = (tag: string) =>
    strongly ? tag === etag && !isWeak(etag) : opaque(tag) === opaque(etag);
  return header === '*' || tags.some(isSame);
}

/** Date.parse reads nearly anything, so text that has no time of day is left out first. */
const timeOf = (text: string): number =>
  /\d\d:\d\d:\d\d/.test(text) ? Date.parse(text.endsWith('GMT') ? text : `${text} GMT`) : NaN;

/** Several ranges, and a malformed one, get the whole file, as the RFC allows. */
function rangeOf(header: string, size: number): FileAnswer | undefined {
  const [, first = '', last = ''] = /^bytes=\s*(\d*)-(\d*)$/i.exec(header) ?? [];
  if (first + last === '' || (first && last && Number(last) < Number(first))) return undefined;
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(size, Number(last) + 1) : size;
  if (size === 0 && !first) return undefined;
  return start < end ? { status: 206, start, end } : { status: 416 };
}

/** Says what a GET or HEAD for a file is to be answered with. */
export function answerFor(
  env: Exchange['env'],
  { size, etag, lastModified }: FileVersion,
): FileAnswer {
  const header = (name: string): string => textOf(env[`HTTP_${name}`]);
  const modified = timeOf(lastModified);
  const [match, noneMatch, ifRange] = ['IF_MATCH', 'IF_NONE_MATCH', 'IF_RANGE'].map(header);
  if (match ? !lists(match, etag, true) : modified > timeOf(header('IF_UNMODIFIED_SINCE'))) {
    return { status: 412 };
  }
  if (noneMatch ? lists(noneMatch, etag, false) : modified <= timeOf(header('IF_MODIFIED_SINCE'))) {
    return { status: 304 };
  }
  const isCurrent = !ifRange || ifRange === lastModified || (ifRange === etag && !isWeak(etag));
  const range = isCurrent && env.REQUEST_METHOD === 'GET' && rangeOf(header('RANGE'), size);
  return range || { status: 200, start: 0, end: size };
}
