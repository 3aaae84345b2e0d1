import type { FileBody } from '../../request/reply/file';
import type { HeaderValue } from '../../request/reply/head';
import type { Chunk } from '../../request/reply/output';
import type { RequestContext } from '../../request/request-context';

/** Web servers differ in which CGI params they send, but the first three are always there. */
export interface CgiParams {
  SCRIPT_NAME: string;
  PATH_INFO: string;
  QUERY_STRING: string;
  [name: Uppercase<string>]: string | undefined;
}

/** `env` holds a request's params, the loader's entries, and `blade`. */
export type Env<Entries = unknown> = CgiParams & Entries & { blade: RequestContext };

/** Headers are an object, in which an array repeats one, or a flat `[name, value, ...]` list. */
export type ResponseHeaders =
  Readonly<Record<string, HeaderValue | undefined>> | readonly HeaderValue[];

export type ResponseBody =
  | Chunk
  | Iterable<Chunk>
  | AsyncIterable<Chunk>
  | NodeJS.ReadableStream
  | FileBody
  | null
  | undefined;

export type WholeResponse = readonly [status: number, headers: ResponseHeaders, body: ResponseBody];

export interface ResponseWriter {
  /** Await it to go no faster than the client reads. It never rejects. */
  write(chunk: Chunk): Promise<void>;
  close(): void;
}

export interface Respond {
  (head: readonly [status: number, headers: ResponseHeaders]): ResponseWriter;
  (response: WholeResponse): void;
}

export type DelayedResponse = (respond: Respond) => unknown;

export type Result = WholeResponse | DelayedResponse;

/** An app of the `env` interface has this shape. */
export type Application<Entries = unknown> = (env: Env<Entries>) => Result | Promise<Result>;
