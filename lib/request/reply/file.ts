import { createReadStream } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The symbol is registered, because the app may load another copy of this package. */
const BRAND = Symbol.for('bladefcgi.file');
/** The `node` interface's socket takes a file through the method of this name. */
export const TAKE_FILE = Symbol.for('bladefcgi.takeFile');

export interface FileOptions {
  /** This is the Content-Type, unless the headers have one. By default the extension decides. */
  type?: string;
}

/** `sendTo` needs only this much of a ServerResponse. */
interface NodeResponse {
  socket: object | null;
  removeHeader(name: string): void;
  end(): unknown;
}

export interface FileBody extends AsyncIterable<Uint8Array> {
  readonly path: string;
  readonly type: string | undefined;
  /** Ends the response of a `node` app with this file. */
  sendTo(response: NodeResponse): void;
}

/** Makes a response body that is read from a file or, with `--sendfile`, sent by the web server. */
export function file(path: string | URL, options: FileOptions = {}): FileBody {
  const body: FileBody & { [BRAND]: true } = {
    [BRAND]: true,
    path: resolve(path instanceof URL ? fileURLToPath(path) : path),
    type: options.type,
    sendTo: (response) => endWithFile(response, body),
    // This lets middleware read a Response's body. The file is opened only by the first read.
    async *[Symbol.asyncIterator]() {
      yield* createReadStream(body.path);
    },
  };
  return body;
}

function endWithFile(response: NodeResponse, body: FileBody): void {
  const socket = response.socket as { [TAKE_FILE]?(body: FileBody): void } | null;
  if (!socket?.[TAKE_FILE]) throw new TypeError('sendTo needs an open response from bladefcgi');
  // Without this, Node would state the length of the empty body.
  response.removeHeader('content-length');
  socket[TAKE_FILE](body);
  response.end();
}

export function isFileBody(body: unknown): body is FileBody {
  return typeof body === 'object' && body !== null && BRAND in body;
}
