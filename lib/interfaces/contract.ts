// Shapes that exchange.ts and pipe-body.ts will have; this file goes when they land.
import type { Readable, Writable } from 'node:stream';

export type Chunk = string | Uint8Array;

/** lib/interfaces/head.ts. Bad names, values or statuses throw when the head is sent. */
export declare class Head {
  constructor(status: number);
  /** Wraps the validated `HTTP/1.1 200 OK\r\n...` text of a ServerResponse, reason phrase kept. */
  static fromHttp(status: number, text: string): Head;
  /** An array repeats the header. */
  add(name: string, value: string | number | readonly (string | number)[]): void;
  has(lowerCaseName: string): boolean;
}

export interface InputSink {
  /** Returning false pauses the flow until `resumeInput`. */
  data(chunk: Buffer): boolean;
  end(): void;
  /** The client left, or the body broke a limit or its CONTENT_LENGTH. */
  error(error: Error): void;
}

/** lib/interfaces/exchange.ts. Every output method is a no-op once `closed`. */
export declare class Exchange {
  /** CGI params with repeats joined, path and proxy rules applied; loader entries; `blade`. */
  readonly env: Record<string, unknown> & { blade: RequestContext };
  /** The path below the mount, undecoded, with the query: `req.url`. */
  readonly url: string;
  readonly role: 'responder' | 'authorizer' | 'filter';
  /** The body has ended and was empty: known at once for nearly every GET. */
  readonly bodyless: boolean;
  readonly headSent: boolean;
  /** Ended, failed, timed out or left by the client. */
  readonly closed: boolean;

  /** One consumer only: this, `env.blade.input` or `env.blade.body()`. May call the sink at once. */
  readInput(sink: InputSink): void;
  resumeInput(): void;

  /** A whole reply. Sets Content-Length; drops the body for HEAD, 204 and 304. Then `closed`. */
  respond(head: Head, body: Chunk): void;
  /** Starts a streamed reply. False means that no body is wanted; writes are then dropped. */
  start(head: Head, length?: number): boolean;
  /** Sent by the end of the tick. False means wait for `whenDrained`. Strings are UTF-8. */
  write(chunk: Chunk): boolean;
  /** Calls back once all that was written has been taken, or the exchange is aborted. */
  whenDrained(callback: () => void): void;
  end(): void;
  /** Logs; then a 500 (or the error's 3xx/4xx status) before the head, a broken reply after it. */
  fail(error: unknown): void;
  /** Gives up with no log line: breaks the reply if there is still a client, and frees the place. */
  destroy(): void;
  /**
   * The client left, or a limit or time-out answered for the app. The request keeps its place
   * under `--concurrency` until respond, end, fail or destroy is called.
   */
  onAbort(callback: () => void): void;
  /** Once the reply is out, or the request is otherwise over. */
  after(callback: () => unknown): void;
}

/** `env.blade` and `req.fastcgi.blade`; lib/interfaces/request-context.ts. */
export interface RequestContext {
  readonly input: Readable;
  /** The Filter role's DATA stream. */
  readonly data: Readable;
  body(): Promise<Buffer>;
  readonly urlScheme: 'http' | 'https';
  readonly signal: AbortSignal;
  readonly params: [string, string][];
  readonly errors: Writable;
  after(callback: () => unknown): void;
  retire(): void;
}

/** lib/interfaces/pipe-body.ts: streams any iterable or stream, closes it on abort, ends or fails. */
export declare function pipeBody(exchange: Exchange, head: Head, body: object, length?: number): void;

/** lib/interfaces/handler.ts: what the worker runs. A throw from `handle` becomes `fail`. */
export interface Handler {
  handle(exchange: Exchange): void;
  /** Draining has begun: runs the app's own shutdown hooks once its requests are done. */
  close?(): Promise<void>;
}

/**
 * lib/interfaces/accept-requests.ts: the addon's server on a listening descriptor, with a private
 * segment, default limits and concurrency 1. For bladefcgi/cgi.
 */
export declare function acceptRequests(
  listenerFd: number,
  handle: (exchange: Exchange) => void,
): { /** Resolves once nothing is in flight and all is flushed. */ stop(): Promise<void> };
