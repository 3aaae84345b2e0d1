import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { constants as os } from 'node:os';
import { dirname } from 'node:path';
import { formatAddress } from '../common/address';
import { atEntry } from '../common/app-paths';
import { UsageError } from '../common/errors';
import type { Address, Settings } from '../common/settings';
import { native } from '../addon';
import { checkSocketPath, listen } from '../sockets/listen';
import { namedSockets } from './control/names';
import { ownerOf } from './host/accounts';

function checkWritable(path: string, what: string): void {
  try {
    if (existsSync(path) && statSync(path).isDirectory()) throw new Error('it is a directory');
    atEntry(path, (name) => {
      accessSync(existsSync(name) ? name : `${dirname(name)}/`, constants.W_OK);
    });
  } catch (error) {
    throw new UsageError(`cannot use ${what} ${path}: ${(error as Error).message}`);
  }
}

function isInUse(address: Address): boolean {
  if (address.kind === 'fd') return false;
  if (address.kind === 'unix') {
    checkSocketPath(address.path);
    if (native.isSocketLive(address.path)) return true;
    checkWritable(address.path, 'the socket');
    return false;
  }
  try {
    listen(address).close();
    return false;
  } catch (error) {
    if (((error as Error).cause as NodeJS.ErrnoException)?.errno === os.errno.EADDRINUSE)
      return true;
    throw error;
  }
}

/**
 * Throws if a pool could not have its sockets and files, and creates none of the files. Returns an
 * address that is in use, as they all are while this pool runs.
 */
export function tryOutHost(settings: Settings): string | undefined {
  const { listen: fastcgi, http, stats, metrics, control, logFile, accessLog, pidFile } = settings;
  ownerOf(settings.socketOwner, '--socket-owner');
  ownerOf(settings.controlOwner, '--control-owner');
  const controls = [control, settings.name && namedSockets().get(settings.name)].map((path) =>
    path ? ({ kind: 'unix', path } as const) : undefined,
  );
  const addresses = [...fastcgi, ...http, stats, metrics, ...controls].flatMap(
    (each) => each ?? [],
  );
  const [inUse] = addresses.filter(isInUse);
  // A pool that runs has opened these already, perhaps as another user.
  if (inUse) return formatAddress(inUse);
  for (const [what, path] of Object.entries({
    '--log-file': logFile,
    '--access-log': accessLog,
    '--pid-file': pidFile,
  })) {
    if (path && !/^\/dev\/std(?:out|err)$/.test(path)) checkWritable(path, what);
  }
  return undefined;
}
