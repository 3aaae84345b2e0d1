// Over HTTP there is no web server to send files, so the worker does all that one would.
import type { BigIntStats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { join, normalize } from 'node:path';
import { PlainError } from '../../common/errors';
import type { RequestSettings } from '../../common/settings';
import type { Exchange } from '../exchange';
import { answerFor, type FileAnswer } from './file-conditions';
import type { Head } from './head';
import { openFile } from './open-file';
import { FileSpan } from './output';

/** Returns the path of the file that the value of the `--sendfile` header stands for. */
function locate(value: string, { sendfile, sendfileMap }: RequestSettings): string {
  const text = Buffer.from(value, 'latin1').toString();
  const target = normalize(sendfile === 'x-sendfile' ? text : decodeURIComponent(text));
  if (sendfile === 'x-sendfile' && sendfileMap.length === 0) return target;
  const [best] = sendfileMap
    .map(({ directory, uri }) => ({ directory, prefix: join(uri, '/') }))
    .filter(({ prefix }) => target.startsWith(prefix))
    .toSorted((a, b) => b.prefix.length - a.prefix.length);
  if (!best) throw new PlainError(`${JSON.stringify(target)} is outside every --sendfile-map`);
  return join(best.directory, target.slice(best.prefix.length));
}

/** Gives the head its validators, and the status and range that the request's conditions ask for. */
function negotiate({ env }: Exchange, head: Head, stats: BigIntStats): FileAnswer {
  const size = Number(stats.size);
  const isRead = env.REQUEST_METHOD === 'GET' || env.REQUEST_METHOD === 'HEAD';
  if (head.status !== 200 || !isRead) return { status: 200, start: 0, end: size };
  const ensure = (name: string, value: string): string => {
    if (!head.has(name.toLowerCase())) head.add(name, value);
    return head.get(name.toLowerCase()) ?? value;
  };
  const etag = ensure('ETag', `"${stats.mtimeNs.toString(36)}-${size.toString(36)}"`);
  // The addon's clock may lag behind this one, so the reply's Date is set here.
  const date = ensure('Date', new Date().toUTCString());
  // A date in the future is sent as the reply's own (RFC 9110, 8.8.2.1). That says nothing of the
  // file's version, so conditions are still held against the real one.
  const lastModified = head.get('last-modified') ?? stats.mtime.toUTCString();
  ensure('Last-Modified', stats.mtime.getTime() > Date.parse(date) ? date : lastModified);
  ensure('Accept-Ranges', 'bytes');

  const answer = answerFor(env, { size, etag, lastModified });
  if (answer.status !== 200) head.setStatus(answer.status);
  if (answer.status === 206)
    head.add('Content-Range', `bytes ${answer.start}-${answer.end - 1}/${size}`);
  if (answer.status === 416) head.add('Content-Range', `bytes */${size}`);
  // A cache that the app has allowed to keep the file must not keep this refusal in its place.
  if (answer.status >= 400) head.remove('cache-control', 'expires', 'content-encoding');
  return answer;
}

function send(exchange: Exchange, head: Head, handle: FileHandle, stats: BigIntStats): void {
  const { reply } = exchange;
  reply.after(() => handle.close());
  head.remove('content-length');
  const answer = negotiate(exchange, head, stats);
  if (!('start' in answer)) return reply.respond(head, '');
  const length = answer.end - answer.start;
  if (reply.start(head, length)) reply.write(new FileSpan(handle.fd, answer.start, length));
  reply.end();
}

export async function sendOverHttp(exchange: Exchange, head: Head, path: string): Promise<void> {
  const { handle, stats } = await openFile(path);
  send(exchange, head, handle, stats);
}

/** Opens the file that an app has named in the `--sendfile` header. The result sends it as the body. */
export async function openNamedFile(
  exchange: Exchange,
  head: Head,
  header: string,
): Promise<() => void> {
  const path = locate(head.get(header) ?? '', exchange.settings);
  head.remove(header);
  const { handle, stats } = await openFile(path);
  return () => send(exchange, head, handle, stats);
}
