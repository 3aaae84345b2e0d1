// This module does the work of file(). It is separate so that only a worker that sends files loads
// the table of media types.
import { realpath, stat } from 'node:fs/promises';
import { extname, join, relative } from 'node:path';
import { contentType } from 'mime-types';
import { PlainError } from '../../common/errors';
import type { RequestSettings } from '../../common/settings';
import type { Exchange } from '../exchange';
import type { FileBody } from './file';
import type { Head } from './head';
import { sendOverHttp } from './http-file';
import { missingAs404, notFound, openFile } from './open-file';
import { pipeBody } from './pipe-body';

const READ_SIZE = 64 * 1024;

export async function deliverFile(exchange: Exchange, head: Head, body: FileBody): Promise<void> {
  if (!head.has('content-type')) {
    const type = body.type ?? contentType(extname(body.path));
    head.add('Content-Type', type || 'application/octet-stream');
  }
  const { sendfile, sendfileMap } = exchange.settings;
  if (sendfile) {
    const mapped = sendfile === 'x-accel-redirect' || sendfileMap.length > 0;
    const target = mapped ? await mapPath(body.path, sendfileMap, sendfile) : body.path;
    if (!(await stat(body.path).catch(missingAs404)).isFile()) throw notFound();
    // Web servers answer 200 for a file that they send, whatever the app said.
    if (head.status === 200 && !exchange.isHttp && offload(head, sendfile, target))
      return exchange.reply.respond(head, '');
  }
  await (exchange.isHttp ? sendOverHttp : streamFile)(exchange, head, body.path);
}

function offload(head: Head, method: RequestSettings['sendfile'], target: string): boolean {
  if (method === 'x-accel-redirect') {
    head.add('X-Accel-Redirect', target);
    return true;
  }
  // lighttpd percent-decodes this header and Apache does not, so no spelling suits both.
  if (/[%\p{Cc}]|\s$/u.test(target)) return false;
  head.add('X-Sendfile', Buffer.from(target).toString('latin1'));
  return true;
}

function below(directory: string, path: string): string | undefined {
  const rest = relative(directory, path);
  return rest === '..' || rest.startsWith('../') ? undefined : rest;
}

/** Returns the web server's name for the file. It resolves symlinks, so none leaves the map. */
async function mapPath(
  path: string,
  map: RequestSettings['sendfileMap'],
  method: RequestSettings['sendfile'],
): Promise<string> {
  const real = await realpath(path).catch(() => undefined);
  let best: { uri: string; rest: string } | undefined;
  for (const { directory, uri } of map) {
    const realDirectory = await realpath(directory).catch(() => directory);
    const rest = below(realDirectory, real ?? path) ?? (real ? undefined : below(directory, path));
    if (rest !== undefined && (!best || rest.length < best.rest.length)) best = { uri, rest };
  }
  // This check comes first, so the status does not reveal which files exist outside the map.
  if (!best) throw new PlainError(`file(${JSON.stringify(path)}) is outside every --sendfile-map`);
  if (real === undefined) await realpath(path).catch(missingAs404);
  if (method === 'x-sendfile') return join(best.uri, best.rest);
  return join(best.uri, best.rest.split('/').map(encodeURIComponent).join('/'));
}

async function streamFile(exchange: Exchange, head: Head, path: string): Promise<void> {
  const { handle, stats } = await openFile(path);
  const size = Number(stats.size);
  let streaming = false;
  try {
    if (size <= READ_SIZE) return exchange.reply.respond(head, await handle.readFile());
    const stream = handle.createReadStream({ end: size - 1, highWaterMark: READ_SIZE });
    streaming = true;
    pipeBody(exchange, head, stream, size);
  } finally {
    if (!streaming) await handle.close();
  }
}
