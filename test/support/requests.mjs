import { request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { Readable, pipeline } from 'node:stream';
import { Client } from '../../dist/client/index.js';
import { REPLY_DEADLINE_MS } from './wait.mjs';

function whole(head, body) {
  const text = body.toString();
  return { ...head, body, text, json: () => JSON.parse(text) };
}

/**
 * One FastCGI request on a new connection, with the options of `Client#request`:
 * `{ status, statusText, headers, rawHeaders, body (a Buffer), text, json(), stderr }`.
 */
export async function fastcgi(address, uri = '/', options = {}) {
  let stderr = '';
  const onStderr = (chunk) => (stderr += chunk);
  const signal = AbortSignal.timeout(REPLY_DEADLINE_MS);
  const reply = await new Client(address).request(uri, { onStderr, signal, ...options });
  const body = await buffer(reply.body);
  return whole({ ...reply, stderr }, body);
}

/** Resolves with the IncomingMessage. `target` is `{ host, port }` or `{ socketPath }`. */
export function openHttp(target, path = '/', { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const method = body === undefined ? 'GET' : 'POST';
    const defaults = { method, agent: false, signal: AbortSignal.timeout(REPLY_DEADLINE_MS) };
    const request = httpRequest({ ...target, path, ...defaults, ...options }, resolve);
    request.on('error', reject);
    if (body === undefined || typeof body === 'string' || body instanceof Uint8Array) {
      request.end(body);
    } else {
      pipeline(Readable.from(body), request, () => {});
    }
  });
}

/** One HTTP request, with its path sent as given; the result is shaped like `fastcgi`'s. */
export async function http(target, path, options) {
  const response = await openHttp(target, path, options);
  const { statusCode: status, statusMessage: statusText, headers, rawHeaders } = response;
  return whole({ status, statusText, headers, rawHeaders }, await buffer(response));
}
