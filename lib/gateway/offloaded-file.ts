import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join, normalize } from 'node:path';
import type { Readable } from 'node:stream';
import { PlainError } from '../common/errors';
import type { RequestSettings } from '../common/settings';

type Offloading = Pick<RequestSettings, 'sendfile' | 'sendfileMap'>;

/** Returns the path of the file that the value of the `--sendfile` header stands for. */
function locate(value: string, { sendfile, sendfileMap }: Offloading): string {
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

/** Does the web server's part of `--sendfile`, so that settings for production work here too. */
export async function openOffloadedFile(
  value: string,
  settings: Offloading,
): Promise<{ size: number; body: Readable }> {
  const path = locate(value, settings);
  const stats = await stat(path);
  if (!stats.isFile()) throw new PlainError(`${JSON.stringify(path)} is not a file`);
  return { size: stats.size, body: createReadStream(path) };
}
