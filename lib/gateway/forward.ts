import { STATUS_CODES, type IncomingMessage, type ServerResponse } from 'node:http';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Client, Reply } from '../client';
import { asksForWebSocket } from '../common/http-text';
import { log } from '../common/log';
import type { RequestSettings } from '../common/settings';
import { gatewayParams } from './gateway-params';
import { openOffloadedFile } from './offloaded-file';

const NO_WEBSOCKETS =
  'WebSocket upgrades cannot cross FastCGI. Serve WebSockets from an HTTP port of their own, ' +
  'or use server-sent events.';

function answer(response: ServerResponse, status: number, text: string): void {
  for (const name of response.getHeaderNames()) response.removeHeader(name);
  const body = `${text}\n`;
  response.writeHead(status, STATUS_CODES[status], {
    'Content-Type': 'text/plain; charset=utf-8',
    'Content-Length': Buffer.byteLength(body),
  });
  response.end(body);
}

/** Wraps the body, as the FastCGI client destroys an unwanted one and the socket must survive. */
function detachedBody(request: IncomingMessage): PassThrough | undefined {
  const { 'content-length': length = '0', 'transfer-encoding': encoding } = request.headers;
  if (length === '0' && encoding === undefined) return undefined;
  const body = request.pipe(new PassThrough());
  return body.on('close', () => request.unpipe(body).resume());
}

async function relay(
  reply: Reply,
  response: ServerResponse,
  settings: RequestSettings,
): Promise<void> {
  const { status, statusText, rawHeaders } = reply;
  let { body } = reply;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    response.appendHeader(rawHeaders[at]!, rawHeaders[at + 1]!);
  }
  response.removeHeader('x-accel-buffering');

  const offloaded = settings.sendfile && reply.headers[settings.sendfile];
  if (settings.sendfile && typeof offloaded === 'string') {
    body.resume();
    const file = await openOffloadedFile(offloaded, settings);
    response.removeHeader(settings.sendfile);
    response.setHeader('Content-Length', file.size);
    body = file.body;
  }

  response.writeHead(status, statusText || undefined);
  // The head leaves now, since the first piece of a streamed body may be long in coming.
  if (body.readableLength === 0) response.flushHeaders();
  await pipeline(body, response);
}

/** Passes one HTTP request to the pool and its reply back. Never rejects. */
export async function forward(
  client: Client,
  settings: RequestSettings,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if (asksForWebSocket(request.headers.upgrade)) return answer(response, 501, NO_WEBSOCKETS);
  const left = new AbortController();
  response.on('close', () => response.writableFinished || left.abort());
  try {
    const reply = await client.send(gatewayParams(request, settings.mount), {
      body: detachedBody(request),
      signal: left.signal,
      onStderr: (chunk) => log.warn('FCGI_STDERR', { text: chunk.toString().trimEnd() }),
    });
    await relay(reply, response, settings).finally(() => reply.body.destroy());
  } catch (error) {
    // A broken reply has closed the browser's connection, and the worker has logged why.
    if (left.signal.aborted || response.headersSent) return;
    log.error('no usable reply from the pool', { cause: (error as Error).message });
    answer(response, 502, "Bad Gateway: see the pool's log.");
  }
}
