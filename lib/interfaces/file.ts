import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Exchange } from './exchange';
import type { Head } from './head';

/** Registered, because the app may hold another copy of this package than the worker does. */
const BRAND = Symbol.for('bladefcgi.file');

export interface FileOptions {
  /** The Content-Type, unless the response's headers have one. By default, from the extension. */
  type?: string;
}

export interface FileBody {
  readonly path: string;
  readonly type: string | undefined;
}

/** A response body that is read from a file or, with `--sendfile`, sent by the web server. */
export function file(path: string | URL, options: FileOptions = {}): FileBody {
  const absolute = resolve(path instanceof URL ? fileURLToPath(path) : path);
  const body = { [BRAND]: true, path: absolute, type: options.type };
  return body;
}

export function isFileBody(body: unknown): body is FileBody {
  return typeof body === 'object' && body !== null && BRAND in body;
}

/** Never rejects: a failure becomes the exchange's. */
export async function sendFile(exchange: Exchange, head: Head, body: FileBody): Promise<void> {
  try {
    const { deliverFile }: typeof import('./deliver-file') = require('./deliver-file');
    await deliverFile(exchange, head, body);
  } catch (error) {
    exchange.fail(error);
  }
}
