import { Readable } from 'node:stream';
import { AbortError } from '../../request/reply/failures';
import { ReplyOutput } from './reply-output';
import { type CgiRequest, endOutput, whenWritten } from './request';

/** Stops after `length` bytes, as RFC 3875 lets the server keep standard input open past them. */
async function* readBody(length: number): AsyncGenerator<Buffer> {
  let left = length;
  if (left === 0) return;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    yield chunk.subarray(0, left);
    left -= chunk.length;
    if (left <= 0) return;
  }
  if (left !== Infinity) throw new Error('the request body is shorter than its CONTENT_LENGTH');
}

function bodyLength({ CONTENT_LENGTH = '', HTTP_TRANSFER_ENCODING }: NodeJS.ProcessEnv): number {
  if (/^\d+$/.test(CONTENT_LENGTH)) return Number(CONTENT_LENGTH);
  return HTTP_TRANSFER_ENCODING === undefined ? 0 : Infinity;
}

/** Returns the one request of a script that runs as plain CGI, or from a shell. */
export function plainRequest(): CgiRequest {
  // HTTP_PROXY holds the client's Proxy header, which HTTP libraries would take for a setting.
  if (process.env.REQUEST_METHOD !== undefined) delete process.env.HTTP_PROXY;

  const output = new ReplyOutput({
    write: (chunk, _encoding, done) => void process.stdout.write(chunk, () => done()),
  });
  const left = new AbortController();
  // A client that has left shows as EPIPE, at the next write.
  process.stdout.on('error', () => {
    output.abandon();
    left.abort(new AbortError('the client left'));
  });
  return {
    env: { ...process.env } as Record<string, string>,
    input: Readable.from(readBody(bodyLength(process.env)), { objectMode: false }),
    output,
    error: process.stderr,
    signal: left.signal,
    isFastCGI: false,
    flush: () => whenWritten(output),
    finish: () => endOutput(output),
    lastCall() {},
  };
}
