import { closeSync, existsSync, lstatSync, unlinkSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname } from 'node:path';
import { formatAddress } from '../common/address';
import { atEntry } from '../common/app-paths';
import { PlainError, UsageError } from '../common/errors';
import type { Listener } from '../common/messages';
import type { Address } from '../common/settings';
import { native } from '../addon';
import { DEFAULT_BACKLOG, DEFAULT_SOCKET_MODE } from '../common/socket-defaults';

/** sockaddr_un holds 108 bytes, and web servers want the last for a NUL. */
const MAX_PATH_BYTES = 107;
const { EADDRNOTAVAIL } = constants.errno;

export interface ListenOptions {
  mode?: number | undefined;
  backlog?: number | undefined;
  owner?: { uid?: number | undefined; gid?: number | undefined } | undefined;
  ipv6Only?: boolean | undefined;
}

export interface BoundListener extends Listener {
  /** This is the socket file that was made for it. */
  file: { path: string; identity: string | undefined } | undefined;
}

export interface OpenListener extends BoundListener {
  /** Says what has become of the socket file. A listener that made none says `intact`. */
  fileState(): 'intact' | 'missing' | 'replaced';
  /** Removes the socket file, if it is still this listener's. */
  unlink(): void;
  /** Unlinks, and closes the descriptor. */
  close(): void;
}

export function isListeningSocket(fd: number): boolean {
  return native.listenerAddress(fd) !== undefined;
}

/** Throws if `path` cannot take a socket, whatever else is running. */
export function checkSocketPath(path: string): void {
  const refuse = (why: string): never => {
    throw new UsageError(`cannot listen on ${path}: ${why}`);
  };
  const bytes = Buffer.byteLength(path);
  if (bytes > MAX_PATH_BYTES) {
    refuse(`the path is too long for a socket (${bytes} bytes; the limit is ${MAX_PATH_BYTES})`);
  }
  if (!existsSync(`${dirname(path)}/`)) refuse(`there is no directory ${dirname(path)}`);
  if (lstatSync(path, { throwIfNoEntry: false })?.isSocket() === false) {
    refuse('it exists and is not a socket');
  }
}

function bindPath(path: string, options: ListenOptions): number {
  const { mode = DEFAULT_SOCKET_MODE, backlog = DEFAULT_BACKLOG, owner } = options;
  checkSocketPath(path);
  return atEntry(path, (name) => {
    if (native.isSocketLive(name)) {
      throw new UsageError(`cannot listen on ${path}: it is in use by another process`);
    }
    if (lstatSync(name, { throwIfNoEntry: false })?.isSocket()) unlinkSync(name);
    return native.listenUnix(name, backlog, mode, owner?.uid ?? -1, owner?.gid ?? -1);
  });
}

function open(address: Address, options: ListenOptions): number {
  if (address.kind === 'unix') return bindPath(address.path, options);
  if (address.kind === 'tcp') {
    const { backlog = DEFAULT_BACKLOG, ipv6Only = false } = options;
    return native.listenTcp(address.host, address.port, backlog, ipv6Only);
  }
  if (isListeningSocket(address.fd)) return native.adoptListener(address.fd);
  throw new UsageError(`cannot listen on fd:${address.fd}: it is not a listening socket`);
}

/** While its socket is open a file's inode stays taken, so the number tells it from any other. */
function identify(path: string): string | undefined {
  try {
    const { dev, ino } = lstatSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

/**
 * Opens a non-blocking listener that nothing accepts on yet. A stale socket file is replaced, and
 * an inherited socket moves to a new descriptor.
 */
export function listen(address: Address, options: ListenOptions = {}): OpenListener {
  let fd: number;
  try {
    fd = open(address, options);
  } catch (error) {
    if (error instanceof PlainError) throw error;
    const { message, errno } = error as NodeJS.ErrnoException;
    // Early in a boot, a right address may not be up or resolve yet. A service manager tries again
    // after status 1, and not after the 2 of a UsageError.
    const isTemporary = address.kind === 'tcp' && (errno ?? EADDRNOTAVAIL) === EADDRNOTAVAIL;
    const Failure = isTemporary ? PlainError : UsageError;
    throw new Failure(`cannot listen on ${formatAddress(address)}: ${message}`, { cause: error });
  }

  if (address.kind !== 'unix') {
    return listenerAt({ fd, address: native.listenerAddress(fd) ?? address, file: undefined });
  }
  const { path } = address;
  return listenerAt({ fd, address, file: { path, identity: identify(path) } });
}

/** Takes charge of a listener that is open already. */
export function listenerAt({ fd, address, file }: BoundListener): OpenListener {
  const { path, identity: made } = file ?? {};
  const fileState: OpenListener['fileState'] = () => {
    const found = path && identify(path);
    if (found === made) return 'intact';
    return found === undefined ? 'missing' : 'replaced';
  };

  const unlink = (): void => {
    try {
      if (path) atEntry(path, (name) => identify(name) === made && unlinkSync(name));
    } catch {
      // The next start replaces a file that could not be removed.
    }
  };

  let closed = false;
  return {
    fd,
    address,
    file,
    fileState,
    unlink,
    close() {
      if (closed) return;
      closed = true;
      unlink();
      closeSync(fd);
    },
  };
}
