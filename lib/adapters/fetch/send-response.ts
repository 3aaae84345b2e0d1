import { inspect } from 'node:util';
import { log } from '../../common/log';
import type { Exchange } from '../../request/exchange';
import { isFileBody } from '../../request/reply/file';
import { sendFile } from '../../request/reply/send-file';
import { Head, type HeaderValue } from '../../request/reply/head';
import { keepMount } from '../../request/reply/keep-mount';
import { pipeBody, sourceOf } from '../../request/reply/pipe-body';
import { LazyResponse } from './lazy-response';
import { isPlainValue } from './plain-headers';

interface Status {
  status: number;
  statusText?: unknown;
}

/** The Responses of Node, undici, node-fetch and @whatwg-node/fetch have this much in common. */
interface AnyResponse extends Status {
  url?: string;
  headers: Iterable<[string, HeaderValue]> & { raw?(): Record<string, string[]> };
  body?: unknown;
  arrayBuffer(): Promise<ArrayBuffer>;
}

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

function emptyHead({ status, statusText }: Status): Head {
  if (!statusText) return new Head(status);
  if (isPlainValue(statusText)) return Head.withReason(status, statusText);
  log.difference("a Response's statusText is not sent; give one trimmed line of Latin-1 text", {
    statusText: inspect(statusText),
  });
  return new Head(status);
}

function headOf(
  exchange: Exchange,
  status: Status,
  headers: Iterable<[string, HeaderValue]>,
): Head {
  const head = emptyHead(status);
  for (const [name, value] of headers) head.add(name, value);
  return keepMount(exchange, head);
}

function isResponse(value: unknown): value is AnyResponse {
  const { status, headers, arrayBuffer } = (value ?? {}) as Partial<AnyResponse>;
  return (
    typeof status === 'number' &&
    typeof headers?.[Symbol.iterator] === 'function' &&
    typeof arrayBuffer === 'function'
  );
}

/** Sends the app's response. It never throws, but fails the reply instead. */
export function sendResponse(exchange: Exchange, response: unknown): void {
  try {
    const plain = LazyResponse.plain(response);
    if (plain) {
      const head = headOf(exchange, plain, plain.headers);
      if (isFileBody(plain.body)) void sendFile(exchange, head, plain.body);
      else if (plain.body !== null) exchange.reply.respond(head, plain.body);
      else sendNoBody(exchange, head);
    } else if (isFileBody(response)) {
      void sendFile(exchange, new Head(200), response);
    } else if (isResponse(response)) {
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
function wasDecoded(headers: [string, HeaderValue][]): boolean {
  const coding = headers.find(([name]) => name === 'content-encoding')?.[1];
  const codings = coding?.toString().toLowerCase().split(',');
  return codings?.every((each) => DECODED_BY_FETCH.has(each.trim())) ?? false;
}

function headersToSend({ headers, url }: AnyResponse): Iterable<[string, HeaderValue]> {
  // node-fetch joins several Set-Cookie headers everywhere but in `raw()`.
  const all = typeof headers.raw === 'function' ? Object.entries(headers.raw()) : headers;
  // Only what `fetch()` made has a URL. It decodes the body, but keeps the encoded one's headers.
  if (!url) return all;
  const list = [...all].map(([name, value]): [string, HeaderValue] => [name.toLowerCase(), value]);
  if (!wasDecoded(list)) return list;
  return list.filter(([name]) => name !== 'content-encoding' && name !== 'content-length');
}

async function sendReal(exchange: Exchange, response: AnyResponse): Promise<void> {
  const head = headOf(exchange, response, headersToSend(response));
  const { body } = response;
  if (body === null) return sendNoBody(exchange, head);
  const { getReader, pipe } = (body ?? {}) as Record<string, unknown>;
  if (getReader || pipe) return sendStream(exchange, head, body as object);
  exchange.reply.respond(head, new Uint8Array(await response.arrayBuffer()));
}

/** A stream hides its length, so a body that is all there at once is read to find it. */
async function sendStream(exchange: Exchange, head: Head, body: object): Promise<void> {
  const source = sourceOf(body);
  const nextTurn = new Promise<undefined>((resolve) => setImmediate(resolve, undefined));
  const ready: Uint8Array[] = [];
  let size = 0;
  let next = source.next();
  for (;;) {
    const result = await Promise.race([next, nextTurn]);
    if (result?.done) return exchange.reply.respond(head, Buffer.concat(ready));
    if (!(result?.value instanceof Uint8Array) || size > READ_AHEAD_LIMIT) break;
    ready.push(result.value);
    // Empty chunks count, or an endless run of them would never let the turn end.
    size += result.value.length || 1;
    next = source.next();
  }

  // This is not a generator, because its `return` would wait behind a read that may never end.
  let pending: typeof next | undefined = next;
  const rest: AsyncIterableIterator<Uint8Array> = {
    [Symbol.asyncIterator]: () => rest,
    async next() {
      const value = ready.shift();
      if (value) return { done: false, value };
      const read = pending ?? source.next();
      pending = undefined;
      return (await read) as IteratorResult<Uint8Array>;
    },
    async return() {
      await source.close();
      return { done: true, value: undefined };
    },
  };
  pipeBody(exchange, head, rest);
}
