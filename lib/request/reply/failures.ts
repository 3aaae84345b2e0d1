import { describeError } from '../../common/errors';
import { log, type LogFields } from '../../common/log';
import { Head } from './head';

/** Says why a request was cut short. It is the reason of its signal and the error of its input. */
export class AbortError extends Error {
  override name = 'AbortError';
  /** node:http gives this code to a request whose client left. */
  code = 'ECONNRESET';
}

function property(error: unknown, name: string): unknown {
  try {
    return (error as Record<string, unknown> | null | undefined)?.[name];
  } catch {
    return undefined;
  }
}

/** Says whether an error only reports that the request was cut short. */
export const isAbort = (error: unknown): boolean =>
  property(error, 'name') === 'AbortError' ||
  property(error, 'code') === 'ERR_STREAM_PREMATURE_CLOSE';

/** Returns the 3xx or 4xx status that an error asks to be answered with. */
export function statusOf(error: unknown): number | undefined {
  const status = property(error, 'status');
  const isOwn = typeof status === 'number' && Number.isInteger(status);
  return isOwn && status >= 300 && status < 500 ? status : undefined;
}

/** Builds a plain reply for a status. An error adds its `headers` and, if `expose`, its message. */
export function plainReply(status: number, error?: unknown): [Head, string] {
  const { STATUS_CODES }: typeof import('node:http') = require('node:http');
  const head = new Head(status);
  const headers = property(error, 'headers');
  for (const [name, value] of Object.entries(typeof headers === 'object' ? { ...headers } : {})) {
    if (!/^content-(type|length|encoding)$/i.test(name)) head.add(name, value as string);
  }
  const location = property(error, 'location');
  if (typeof location === 'string' && !head.has('location')) head.add('Location', location);
  head.add('Content-Type', 'text/plain; charset=utf-8');
  head.add('X-Content-Type-Options', 'nosniff');
  const message = property(error, 'expose') === true ? property(error, 'message') : undefined;
  return [head, `${(typeof message === 'string' && message) || STATUS_CODES[status] || status}\n`];
}

export function logFailure(message: string, request: LogFields, error: unknown): void {
  log.error(message, { ...request, stack: describeError(error) });
}
