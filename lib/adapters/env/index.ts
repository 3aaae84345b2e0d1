import type {
  Application,
  DelayedResponse,
  Env,
  Respond,
  ResponseHeaders,
  ResponseWriter,
} from './types';
import type { Chunk, Exchange } from '../../request/exchange';
import { isFileBody } from '../../request/reply/file';
import { sendFile } from '../../request/reply/send-file';
import type { Handler } from '../../request/handler';
import { refuseWebSocket } from '../../request/refuse-websocket';
import { Head, type HeaderValue } from '../../request/reply/head';
import { BodyWriter } from '../../request/reply/body-writer';
import { pipeBody } from '../../request/reply/pipe-body';

export type * from './types';

/** Joining more bytes than this would cost more in memory than it saves in system calls. */
const MAX_JOINED = 64 * 1024;

/** Serves an app of PSGI's shape, which takes `env` and returns `[status, headers, body]`. */
export function envHandler(app: Application): Handler {
  return {
    handle(exchange) {
      if (exchange.isHttp && refuseWebSocket(exchange)) return;
      const result: unknown = app(exchange.env as unknown as Env);
      if (Array.isArray(result)) return sendWhole(exchange, result);
      Promise.resolve(result).then(
        (settled) => send(exchange, settled),
        (error: unknown) => exchange.reply.fail(error),
      );
    },
  };
}

function send(exchange: Exchange, result: unknown): void {
  try {
    if (typeof result === 'function') sendDelayed(exchange, result as DelayedResponse);
    else sendWhole(exchange, result);
  } catch (error) {
    exchange.reply.fail(error);
  }
}

function headOf(result: unknown): Head {
  if (!Array.isArray(result) || !Number.isInteger(result[0])) {
    throw new TypeError('the app must return [status, headers, body], with a whole-number status');
  }
  const head = new Head(result[0] as number);
  const headers = result[1] as ResponseHeaders | null | undefined;
  if (headers === null || headers === undefined) return head;
  if (typeof headers !== 'object') throw new TypeError('the headers must be an object or a list');
  if (Array.isArray(headers)) {
    addFlat(head, headers as unknown[]);
  } else if (Symbol.iterator in headers) {
    // The app gave a Map or a Headers.
    addFlat(head, [...(headers as Iterable<unknown>)].flat());
  } else {
    for (const name in headers) {
      const value = headers[name];
      if (value !== undefined && value !== null) head.add(name, value);
    }
  }
  return head;
}

function addFlat(head: Head, list: unknown[]): void {
  for (let index = 0; index < list.length; index += 2) {
    const name = list[index];
    if (typeof name !== 'string' || index + 1 === list.length) {
      throw new TypeError('a list of headers must be flat: [name, value, name, value, ...]');
    }
    const value = list[index + 1];
    if (value !== undefined && value !== null) head.add(name, value as HeaderValue);
  }
}

const isChunk = (value: unknown): value is Chunk =>
  typeof value === 'string' || value instanceof Uint8Array;

function sendWhole(exchange: Exchange, result: unknown): void {
  let head: Head;
  try {
    head = headOf(result);
  } catch (error) {
    exchange.reply.fail(error);
    return closeUnsent(exchange, result);
  }
  const body = (result as unknown[])[2] ?? '';
  if (isChunk(body)) exchange.reply.respond(head, body);
  else if (Array.isArray(body) && body.every(isChunk)) sendChunks(exchange, head, body);
  else if (isFileBody(body)) void sendFile(exchange, head, body);
  else pipeBody(exchange, head, Object(body) as object);
}

/** Piping into a closed exchange reads nothing, and closes the source. */
function closeUnsent(exchange: Exchange, result: unknown): void {
  const body: unknown = Array.isArray(result) ? result[2] : undefined;
  const isStream = typeof body === 'object' && body !== null && Symbol.asyncIterator in body;
  if (isStream && !isFileBody(body)) pipeBody(exchange, new Head(500), body);
}

function sendChunks(exchange: Exchange, head: Head, chunks: Chunk[]): void {
  if (chunks.length <= 1) return exchange.reply.respond(head, chunks[0] ?? '');
  const length = chunks.reduce((sum, chunk) => sum + Buffer.byteLength(chunk), 0);
  if (length > MAX_JOINED) return pipeBody(exchange, head, chunks, length);
  exchange.reply.respond(head, Buffer.concat(chunks.map((chunk) => Buffer.from(chunk))));
}

function sendDelayed(exchange: Exchange, delayed: DelayedResponse): void {
  let responded = false;
  // This must not throw, since the app may call it from a timer and that would end the worker.
  const respond = (response: readonly unknown[]): ResponseWriter => {
    try {
      if (responded) throw new Error('respond() was called twice');
      responded = true;
      if (response?.length === 2) exchange.reply.start(headOf(response));
      else sendWhole(exchange, response);
    } catch (error) {
      exchange.reply.fail(error);
    }
    return writerFor(exchange);
  };
  // An app that learns from the signal that its client left owes no answer.
  exchange.reply.onAbort(() => exchange.reply.end());
  Promise.resolve(delayed(respond as Respond)).catch((error: unknown) =>
    exchange.reply.fail(error),
  );
}

function writerFor(exchange: Exchange): ResponseWriter {
  const writer = new BodyWriter(exchange.reply);
  return {
    async write(chunk) {
      try {
        await writer.write(chunk);
      } catch (error) {
        exchange.reply.fail(error);
      }
    },
    close: () => exchange.reply.end(),
  };
}
