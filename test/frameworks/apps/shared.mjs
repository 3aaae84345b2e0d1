// What every framework's app has in common, so that one set of checks fits all.
import { createHash } from 'node:crypto';
import { fileURLToPath } from 'node:url';

export const PUBLIC = fileURLToPath(new URL('public', import.meta.url));
export const SECRET = 'a secret that is long enough for every session library';
export const LARGE = 'all work and no play '.repeat(10_000);
export const FIRST_EVENT = 'data: first\n\n';

export const describeUpload = (name, bytes) => ({
  name,
  sha1: createHash('sha1').update(bytes).digest('hex'),
});

export const noteClosed = () => console.log('event stream closed');
