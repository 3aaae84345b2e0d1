// certbot makes copies of nginx's and Apache's sites that anyone can read, so those sites include
// the line that holds their key from a file of its own.
import { lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { UsageError } from '../../common/errors';

/** A web server reads its files as root, so by default they come only from a place of root's. */
export const KEY_DIRECTORY = '/etc/bladefcgi';

const FIRST_LINE = '# "bladefcgi config" wrote this secret for the site that includes it.\n';

/** The path may have been given by mistake, for a certificate's key. */
function removeEarlier(path: string): void {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isFile() || !readFileSync(path, 'latin1').startsWith(FIRST_LINE)) {
    throw new Error(`${path} exists, and is no site's key file`);
  }
  rmSync(path);
}

/** The file is made anew, since an earlier one may have been opened to others. */
export function writeKeyFile(path: string, line: string): void {
  try {
    removeEarlier(path);
    mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    writeFileSync(path, `${FIRST_LINE}${line}\n`, { flag: 'wx', mode: 0o600 });
  } catch (error) {
    const remedy = 'give another --key-file, or --no-key-file to keep the key in the site';
    throw new UsageError(`${(error as Error).message}: ${remedy}`);
  }
}
