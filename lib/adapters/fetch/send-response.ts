import { inspect } from 'node:util';
import type { Exchange } from '../../request/exchange';
import { isFileBody } from '../../request/reply/file';
import { sendFile } from '../../request/reply/send-file';
import { Head } from '../../request/reply/head';
import { pipeBody } from '../../request/reply/pipe-body';
import { LazyResponse } from './lazy-response';
import { NativeResponse } from './stand-in';

const READ_AHEAD_LIMIT = 64 * 1024;
const DECODED_BY_FETCH = new Set(['gzip', 'x-gzip', 'deflate', 'br']);

/** zlib had zstd before fetch() used it. Debian's Node does not say which undici it has. */
function fetchDecodesZstd(): boolean {
  const { undici } = process.versions;
  if (!undici) return 'createZstdDecompress' in require('node:zlib');
  const [major = 0, minor = 0] = undici.split('.').map(Number);
  return major > 7 || (major === 7 && minor >= 11);
}

if (fetchDecodesZstd()) DECODED_BY_FETCH.add('zstd');

function headOf(status: number, headers: Iterable<[string, string]>): Head {
  const head = new Head(status);
  for (const [name, value] of headers) head.add(name, value);
  return head;
}

/** Sends the app's response. It never throws, but fails the reply instead. */
export function sendResponse(exchange: Exchange, response: unknown): void {
  try {
    const plain = LazyResponse.plain(response);
    if (plain) {
      const head = headOf(plain.status, plain.headers);
      if (isFileBody(plain.body)) void sendFile(exchange, head, plain.body);
      else if (plain.body !== null) exchange.reply.respond(head, plain.body);
      else sendNoBody(exchange, head);
    } else if (isFileBody(response)) {
      void sendFile(exchange, new Head(200), response);
    } else if (response instanceof NativeResponse) {
      sendReal(exchange, response).catch((error) => exchange.reply.fail(error));
    } else {
      throw new TypeError(`fetch must return a Response, not ${inspect(response, { depth: 0 })}`);
    }
  } catch (error) {
    exchange.reply.fail(error);
  }
}

/** A reply to HEAD with no body says nothing of the length that GET would have. */
function sendNoBody(exchange: Exchange, head: Head): void {
  if (exchange.env.REQUEST_METHOD !== 'HEAD') return exchange.reply.respond(head, '');
  exchange.reply.start(head);
  exchange.reply.end();
}

/** One coding that `fetch()` does not know makes it leave the whole body as it came. */
function wasDecoded(headers: Headers): boolean {
  const codings = headers.get('content-encoding')?.toLowerCase().split(',');
  return codings?.every((coding) => DECODED_BY_FETCH.has(coding.trim())) ?? false;
}

/** `fetch()` decodes a body but keeps the headers that describe the encoded one. */
function headersToSend({ headers, type }: Response): Iterable<[string, string]> {
  if (type === 'default' || !wasDecoded(headers)) return headers;
  return [...headers].filter(([name]) => name !== 'content-encoding' && name !== 'content-length');
}

/** A real Response hides its length, so a body that is all there at once is read to find it. */
async function sendReal(exchange: Exchange, response: Response): Promise<void> {
  const head = headOf(response.status, headersToSend(response));
  if (!response.body) return sendNoBody(exchange, head);
  const reader = (response.body as ReadableStream<Uint8Array>).getReader();
  const nextTurn = new Promise<undefined>((resolve) => setImmediate(resolve, undefined));
  const ready: Uint8Array[] = [];
  let size = 0;
  let next = reader.read();
  for (;;) {
    const result = await Promise.race([next, nextTurn]);
    if (result?.done) return exchange.reply.respond(head, Buffer.concat(ready));
    if (!(result?.value instanceof Uint8Array) || size > READ_AHEAD_LIMIT) break;
    ready.push(result.value);
    // Empty chunks count, or an endless run of them would never let the turn end.
    size += result.value.length || 1;
    next = reader.read();
  }

  // This is not a generator, because its `return` would wait behind a read that may never end.
  let pending: typeof next | undefined = next;
  const rest: AsyncIterableIterator<Uint8Array> = {
    [Symbol.asyncIterator]: () => rest,
    async next() {
      const value = ready.shift();
      if (value) return { done: false, value };
      const read = pending ?? reader.read();
      pending = undefined;
      return (await read) as IteratorResult<Uint8Array>;
    },
    async return() {
      await reader.cancel();
      return { done: true, value: undefined };
    },
  };
  pipeBody(exchange, head, rest);
}
