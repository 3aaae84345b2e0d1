import { Readable } from 'node:stream';
import type { Chunk, Exchange } from '../exchange';
import type { Head } from './head';
import { BodyWriter } from './body-writer';

type Step = { done?: boolean | undefined; value?: unknown };

interface Source {
  next(): Step | Promise<Step>;
  /** Takes effect even while `next` is pending, where the body's kind allows that. */
  close(): unknown;
}

const has = <Key extends PropertyKey>(
  body: object,
  key: Key,
): body is Record<Key, (...args: never[]) => unknown> =>
  typeof (body as Record<PropertyKey, unknown>)[key] === 'function';

export function sourceOf(body: object): Source {
  // Some libraries dress a Node stream as a web one, whose `cancel` then waits for a pending read.
  if (has(body, 'pipe')) {
    const stream = has(body, Symbol.asyncIterator)
      ? (body as Readable)
      : new Readable().wrap(body as NodeJS.ReadableStream);
    // A stream that is closed unread may still report that it could not open.
    stream.on('error', () => {});
    const iterator = stream[Symbol.asyncIterator]();
    return { next: () => iterator.next(), close: () => stream.destroy() };
  }
  if (has(body, 'getReader')) {
    const reader = (body as ReadableStream<unknown>).getReader();
    return { next: () => reader.read(), close: () => reader.cancel() };
  }
  let iterator: AsyncIterator<unknown> | Iterator<unknown>;
  if (has(body, Symbol.asyncIterator)) {
    iterator = (body as AsyncIterable<unknown>)[Symbol.asyncIterator]();
  } else if (has(body, Symbol.iterator)) {
    iterator = (body as Iterable<unknown>)[Symbol.iterator]();
  } else {
    throw new TypeError('the body must be a string, a Uint8Array, an iterable, a stream or file()');
  }
  return { next: () => iterator.next(), close: () => iterator.return?.() };
}

/** Streams a body to its end, and closes its source whatever happens. */
export function pipeBody(exchange: Exchange, head: Head, body: object, length?: number): void {
  pump(exchange, head, body, length).catch((error: unknown) => exchange.reply.fail(error));
}

async function pump(exchange: Exchange, head: Head, body: object, length?: number): Promise<void> {
  const source = sourceOf(body);
  // A body of known length is a file or a list, so it will never read the request's body.
  if (length !== undefined) exchange.input.ignore();
  let open = true;
  const close = async (): Promise<void> => {
    if (!open) return;
    open = false;
    try {
      await source.close();
    } catch {
      // A source that has failed says so again when it is closed.
    }
  };
  const start = (): void => {
    if (exchange.reply.headSent || exchange.reply.start(head, length)) return;
    exchange.reply.end();
    void close();
  };

  exchange.reply.onAbort(() => {
    void close();
    exchange.reply.end();
  });
  // The head waits a turn for the first piece, so that a source which fails at once is a real 500.
  // A file that is still opening gets as long as that takes.
  const isOpening = (body as { pending?: unknown }).pending === true;
  const lateStart = isOpening ? undefined : setImmediate(start);
  const writer = new BodyWriter(exchange.reply);
  try {
    while (open && !exchange.reply.closed) {
      const step = await source.next();
      if (step.done) open = false;
      start();
      if (open) await writer.write(step.value as Chunk);
    }
    exchange.reply.end();
  } catch (error) {
    // Closing a source interrupts the read that was pending.
    if (open) throw error;
  } finally {
    clearImmediate(lateStart);
    void close();
  }
}
