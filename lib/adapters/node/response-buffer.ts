import type { Chunk, Exchange } from '../../request/exchange';
import { type FileBody } from '../../request/reply/file';
import { sendFile } from '../../request/reply/send-file';
import { Head } from '../../request/reply/head';
import { keepMount } from '../../request/reply/keep-mount';

/** More than this in one tick is streamed instead of gathered. */
const GATHER_LIMIT = 64 * 1024;
const WIDE_CHARACTER = /[^\0-\xff]/;

function join(chunks: Chunk[]): Chunk {
  if (chunks.length === 1) return chunks[0] as Chunk;
  if (chunks.every((chunk) => typeof chunk === 'string')) return chunks.join('');
  return Buffer.concat(chunks.map((each) => (typeof each === 'string' ? Buffer.from(each) : each)));
}

/** Holds a response's first writes, so that one that ends in the same tick leaves whole. */
export class ResponseBuffer {
  file: FileBody | undefined = undefined;
  #status = 200;
  #headText = '';
  #gathered: Chunk[] | undefined = [];
  #gatheredSize = 0;
  readonly #exchange: Exchange;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  setHead(status: number, text: string): void {
    this.#status = status;
    // Node decodes a Content-Disposition as UTF-8; its bytes are what must be sent.
    this.#headText = WIDE_CHARACTER.test(text) ? Buffer.from(text).toString('latin1') : text;
  }

  /** Returns false when the writer should wait for the client to catch up. */
  write(chunk: Chunk): boolean {
    if (chunk.length === 0) return true;
    if (this.#gathered && this.#gathered.length > 0 && this.#gatheredSize > GATHER_LIMIT) {
      this.start();
    }
    if (!this.#gathered) return this.#exchange.reply.write(chunk);
    this.#gathered.push(chunk);
    this.#gatheredSize += chunk.length;
    return this.#gatheredSize <= GATHER_LIMIT;
  }

  start(): void {
    const gathered = this.#gathered;
    if (!gathered) return;
    this.#gathered = undefined;
    this.#exchange.reply.start(this.#head());
    for (const chunk of gathered) this.#exchange.reply.write(chunk);
  }

  end(isHeadRequest: boolean, trailers: string): void {
    const gathered = this.#gathered;
    const hasTrailers = trailers !== '' && this.#exchange.isHttp;
    if (this.file) {
      if (gathered?.length !== 0) throw new Error('a response cannot have both a file and a body');
      void sendFile(this.#exchange, this.#head(), this.file);
    } else if (gathered && !isHeadRequest && !hasTrailers) {
      this.#exchange.reply.respond(this.#head(), join(gathered));
    } else {
      // Node drops the body of a reply to HEAD before we see it, so only the app knows its length.
      this.start();
      if (hasTrailers) this.#exchange.reply.setTrailers(Head.fromHttp(0, `\r\n${trailers}\r\n`));
      this.#exchange.reply.end();
    }
    this.#gathered = undefined;
  }

  #head(): Head {
    return keepMount(this.#exchange, Head.fromHttp(this.#status, this.#headText));
  }
}
