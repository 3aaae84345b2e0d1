import type { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';

/** The accept loop yields one of these for each request. */
export interface CgiRequest {
  /** These are the CGI variables, as the web server sent them. */
  readonly env: Record<string, string>;
  /** This stream carries the request's body. */
  readonly input: Readable;
  /** Takes a CGI response: header lines, an empty line, the body. Destroy it to break the reply. */
  readonly output: Writable;
  /** What is written here goes to the web server's error log. */
  readonly error: Writable;
  /** Aborts when the client leaves, which also closes `output`. */
  readonly signal: AbortSignal;
  /** This is false when the script is running as plain CGI. */
  readonly isFastCGI: boolean;
  /** Sends what has been written so far. */
  flush(): Promise<void>;
  /** Ends the reply now, instead of when the loop comes round. */
  finish(): Promise<void>;
  /** Makes the loop take no new request. */
  lastCall(): void;
}

/** Never rejects: a client that has left is no reason to end the loop. */
export async function endOutput(output: Writable): Promise<void> {
  if (!output.writableEnded) output.end();
  await finished(output).catch(() => {});
}

/** Resolves once the earlier writes have been handled. */
export function whenWritten(output: Writable): Promise<void> {
  if (!output.writable) return Promise.resolve();
  return new Promise((resolve) => output.write('', () => resolve()));
}
