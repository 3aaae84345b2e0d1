import type { Chunk, Exchange } from '../../request/exchange';
import { type FileBody } from '../../request/reply/file';
import { sendFile } from '../../request/reply/send-file';
import { Head } from '../../request/reply/head';
import { keepMount } from '../../request/reply/keep-mount';
import { type Response, responseMethods } from './internals';

/** More than this in one tick is streamed instead of gathered. */
const GATHER_LIMIT = 64 * 1024;
const NO_CHUNKS: Chunk[] = [];
const WIDE_CHARACTER = /[^\0-\xff]/;

function join(chunks: Chunk[]): Chunk {
  if (chunks.length === 1) return chunks[0] as Chunk;
  if (chunks.every((chunk) => typeof chunk === 'string')) return chunks.join('');
  return Buffer.concat(chunks.map((each) => (typeof each === 'string' ? Buffer.from(each) : each)));
}

/** Holds a response's first writes, so that one that ends in the same tick leaves whole. */
export class ResponseBuffer {
  file: FileBody | undefined = undefined;
  /** Node would send the body in chunks. */
  isChunked = false;
  /** The body goes in chunks, or ends with the connection, so no length is added. */
  #mustStream = false;
  #isUtf8 = false;
  #status = 200;
  #headText = '';
  #gathered: Chunk[] | undefined = NO_CHUNKS;
  #gatheredSize = 0;
  readonly #exchange: Exchange;
  readonly #highWaterMark: number;

  constructor(exchange: Exchange, highWaterMark: number) {
    this.#exchange = exchange;
    this.#highWaterMark = highWaterMark;
  }

  /** Has Node make the head. The web server or the addon frames the body, and adds Date and Connection. */
  storeHead(res: Response, firstLine: string, headers: unknown): void {
    const { sendDate, _removedConnection: isConnectionRemoved } = res;
    // A length spares an HTTP/1.0 client a new connection. Without one, Node decides when to close.
    if (res._contentLength !== null) res.useChunkedEncodingByDefault = true;
    if (res.useChunkedEncodingByDefault) res._removedConnection = true;
    res.sendDate = false;
    responseMethods._storeHeader.call(res, firstLine, headers);
    res.sendDate = sendDate;
    this.isChunked = res.chunkedEncoding;
    res.chunkedEncoding = false;
    this.#status = res.statusCode;
    this.#headText = res._header ?? '';
    if (!this.#exchange.isHttp) return;
    // native/protocol/response_head.h says what these lines mean to the addon.
    if (res._last && !this.#exchange.isLast) this.#addLine('Connection: close-by-server');
    else if (res.maxRequestsOnConnectionReached) this.#addLine('Connection: close-by-client');
    if (isConnectionRemoved) this.#addLine('Connection: ');
    if (!sendDate) this.#addLine('Date: ');
    this.#mustStream = res._removedTE || (this.isChunked && res.hasHeader('transfer-encoding'));
  }

  /** Node sends the head in the encoding of a first chunk that is text, unless a chunk's size comes first. */
  noteFirstChunk(isText: boolean, isEmpty: boolean): void {
    // Node decodes a Content-Disposition as UTF-8; its bytes are what must be sent.
    this.#isUtf8 = (isText && (isEmpty || !this.isChunked)) || WIDE_CHARACTER.test(this.#headText);
  }

  /** The body is not given whole to `end`, so over HTTP the client gets the chunks that Node would send. */
  noteWrite(): void {
    if (this.isChunked && this.#exchange.isHttp) this.#mustStream = true;
  }

  /** Returns false when the writer should wait for the client to catch up. */
  write(chunk: Chunk): boolean {
    if (chunk.length === 0) return true;
    if (this.#gathered && this.#gathered.length > 0 && this.#gatheredSize > GATHER_LIMIT) {
      this.start();
    }
    if (!this.#gathered) return this.#exchange.reply.write(chunk);
    // A literal has no spare room, whereas a first push makes room for 17.
    if (this.#gathered.length === 0) this.#gathered = [chunk];
    else this.#gathered.push(chunk);
    this.#gatheredSize += chunk.length;
    return this.#gatheredSize < this.#highWaterMark;
  }

  start(): void {
    const gathered = this.#gathered;
    if (!gathered) return;
    this.#gathered = undefined;
    this.#exchange.reply.start(this.#head());
    const chunks =
      gathered.length > 1 && this.#gatheredSize <= GATHER_LIMIT ? [join(gathered)] : gathered;
    for (const chunk of chunks) this.#exchange.reply.write(chunk);
  }

  end(isHeadRequest: boolean, trailers: string): void {
    const gathered = this.#gathered;
    const hasTrailers = trailers !== '' && this.#exchange.isHttp;
    if (this.file) {
      if (gathered?.length !== 0) throw new Error('a response cannot have both a file and a body');
      void sendFile(this.#exchange, this.#head(), this.file);
    } else if (gathered && !isHeadRequest && !hasTrailers && !this.#mustStream) {
      this.#exchange.reply.respond(this.#head(), join(gathered));
    } else {
      // Node drops the body of a reply to HEAD before we see it, so only the app knows its length.
      this.start();
      if (hasTrailers) this.#exchange.reply.setTrailers(Head.fromHttp(0, `\r\n${trailers}\r\n`));
      this.#exchange.reply.end();
    }
    this.#gathered = undefined;
  }

  #addLine(line: string): void {
    this.#headText = `${this.#headText.slice(0, -2)}${line}\r\n\r\n`;
  }

  #head(): Head {
    return keepMount(this.#exchange, Head.fromHttp(this.#status, this.#headText, this.#isUtf8));
  }
}
