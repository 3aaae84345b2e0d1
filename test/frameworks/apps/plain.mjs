// Uses ServerResponse and IncomingMessage in as many ways as it can, with no framework.
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';

const bytes = (size) => Buffer.alloc(size, 'é0123456789');

const STYLES = {
  end: (res, size) => res.end(bytes(size)),
  text: (res, size) => res.end('é'.repeat(size)),
  latin1: (res, size) => res.end('é'.repeat(size), 'latin1'),
  hex: (res, size) => res.end('c3a9'.repeat(size), 'hex'),
  view: (res, size) => res.end(new Uint8Array(bytes(size + 3)).subarray(3)),
  writeHead: (res, size) =>
    res.writeHead(res.statusCode, 'Own Words', ['X-Late', '1']).end(bytes(size)),
  length: (res, size) => res.setHeader('Content-Length', size).end(bytes(size)),
  chunked: (res, size) => res.setHeader('Transfer-Encoding', 'chunked').end(bytes(size)),
  pipeline: (res, size) => pipeline(Readable.from([bytes(size), 'é', bytes(size)]), res),
  writes(res, size) {
    res.write('é');
    res.write('');
    res.write(bytes(size));
    res.end('end');
  },
  corked(res, size) {
    res.cork();
    res.write(bytes(size));
    res.uncork();
    res.end();
  },
  async later(res, size) {
    res.flushHeaders();
    await nextTurn();
    res.write(bytes(size));
    await nextTurn();
    res.end();
  },
  callbacks: (res, size) => res.write(bytes(size + 1), () => res.end('after')),
  trailers(res, size) {
    res.write(bytes(size));
    res.addTrailers({ 'X-Sum': '1' });
    res.end();
  },
};

export const STYLE_NAMES = Object.keys(STYLES);

export default async function handle(req, res) {
  const hash = createHash('sha1');
  for await (const chunk of req) hash.update(chunk);
  const { 'x-style': style, 'x-status': status, 'x-size': size, ...headers } = req.headers;
  // These describe the hop from nginx.
  for (const name of ['connection', 'content-length', 'transfer-encoding', 'x-forwarded-port'])
    delete headers[name];
  const { method, url, complete, httpVersion } = req;
  const seen = { method, url, complete, httpVersion, headers: Object.entries(headers).sort() };
  res.statusCode = Number(status);
  res.setHeader('Content-Type', 'application/octet-stream');
  res.setHeader('X-Seen', encodeURI(JSON.stringify(seen)));
  res.setHeader('X-Body', hash.digest('hex'));
  res.setHeader('Set-Cookie', ['a=1', 'b=2; Expires=Wed, 01 Jan 2031 00:00:00 GMT']);
  if (status === '201' || status === '302') res.setHeader('Location', '/elsewhere');
  await STYLES[style](res, Number(size));
}
