import { Readable, Writable } from 'node:stream';
import { log } from '../common/log';
import type { InputSink } from './input-flow';
import { type Params, schemeOf } from './params/params';
import type { Reply } from './reply/reply';
import type { RequestInput } from './request-input';

/** `env.blade` offers what a request has besides its params. Each part is made when first used. */
export interface RequestContext {
  /** This stream carries the request's body. */
  readonly input: Readable;
  /** This is the Filter role's DATA stream, which follows the body. It is empty in other roles. */
  readonly data: Readable;
  /** Reads the whole body. */
  body(): Promise<Buffer>;
  readonly urlScheme: 'http' | 'https';
  /** Aborts when the client leaves or the request times out. */
  readonly signal: AbortSignal;
  /** These are the params as the web server sent them, repeats included. */
  readonly params: [name: string, value: string][];
  /** This is the FCGI_STDERR stream, which most web servers copy to their error log. Over HTTP it is the pool's log. */
  readonly errors: Writable;
  /** Set this to count the request under a route of your own naming, such as `/report/:id`. */
  route: string | undefined;
  /** Runs `callback` once the response is out. The worker waits for it before it exits. */
  after(callback: () => unknown): void;
  /** Recycles this worker after this request. */
  retire(): void;
}

/** The context needs only this much of an exchange. */
interface Source {
  readonly env: object;
  readonly isHttp: boolean;
  readonly pairs: [string, string][];
  readonly input: RequestInput;
  readonly reply: Reply;
  retire(): void;
}

function readableOf(attach: (sink: InputSink) => void, resume: () => void): Readable {
  const stream = new Readable({ read: resume });
  // As with node:http, a client that leaves is no uncaught error for an app that does not listen.
  stream.on('error', () => {});
  attach({
    data: (chunk) => stream.destroyed || stream.push(chunk),
    end: () => stream.push(null),
    error: (error) => stream.destroy(error),
  });
  return stream;
}

export class LazyRequestContext implements RequestContext {
  route: string | undefined = undefined;
  readonly #source: Source;
  #input: Readable | undefined;
  #data: Readable | undefined;
  #body: Promise<Buffer> | undefined;
  #signal: AbortSignal | undefined;
  #errors: Writable | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  get input(): Readable {
    return (this.#input ??= readableOf(
      (sink) => this.#source.input.readBody(sink),
      () => this.#source.input.resumeBody(),
    ));
  }

  get data(): Readable {
    // The data comes after the body, so an unread body would hold it up.
    if (!this.#data && this.#source.input.hasUnclaimedBody) this.body();
    return (this.#data ??= readableOf(
      (sink) => this.#source.input.readData(sink),
      () => this.#source.input.resumeData(),
    ));
  }

  body(): Promise<Buffer> {
    if (this.#body) return this.#body;
    this.#body = this.#input
      ? this.#input.toArray().then((chunks: Buffer[]) => Buffer.concat(chunks))
      : this.#collect();
    // An app that starts this and then answers without it has no unhandled rejection.
    this.#body.catch(() => {});
    return this.#body;
  }

  #collect(): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      this.#source.input.readBody({
        data: (chunk) => chunks.push(chunk) > 0,
        end: () => resolve((chunks.length === 1 && chunks[0]) || Buffer.concat(chunks)),
        error: reject,
      });
    });
  }

  get urlScheme(): 'http' | 'https' {
    return schemeOf(this.#source.env as Params);
  }

  get signal(): AbortSignal {
    if (this.#signal) return this.#signal;
    const controller = new AbortController();
    this.#source.reply.onAbort((reason) => controller.abort(reason));
    return (this.#signal = controller.signal);
  }

  get params(): [string, string][] {
    return this.#source.pairs;
  }

  get errors(): Writable {
    return (this.#errors ??= new Writable({
      write: (chunk: Buffer, _encoding, done) => {
        if (!this.#source.isHttp) return this.#source.reply.writeErrors(chunk, done);
        log.warn('FCGI_STDERR', { text: chunk.toString().trimEnd() });
        done();
      },
    }));
  }

  after(callback: () => unknown): void {
    this.#source.reply.after(callback, true);
  }

  retire(): void {
    this.#source.retire();
  }
}
