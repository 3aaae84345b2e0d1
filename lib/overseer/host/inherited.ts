import { resolve } from 'node:path';
import { formatAddress, parseAddress } from '../../common/address';
import type { Address, Settings } from '../../common/settings';
import { workingDirectory } from '../../config/paths';
import { native } from '../../addon';
import { isListeningSocket } from '../../sockets/listen';

const FIRST_SYSTEMD_FD = 3;

/** Returns the descriptors that systemd passed, if it meant them for this process. */
function systemdFds(): number[] {
  const { LISTEN_PID, LISTEN_FDS } = process.env;
  const length = Number(LISTEN_PID) === process.pid ? Number(LISTEN_FDS) : 0;
  return Array.from({ length }, (_, i) => FIRST_SYSTEMD_FD + i);
}

/** Gives systemd's socket in place of an address that it listens on. */
export function orActivated(address: Address): Address {
  const fd = systemdFds().find((each) => {
    const bound = native.listenerAddress(each);
    return bound && formatAddress(bound) === formatAddress(address);
  });
  return fd === undefined ? address : { kind: 'fd', fd };
}

/**
 * Returns the addresses to serve FastCGI on. It tries `--listen`, then a socket on fd 0, then those
 * of systemd's sockets that have no other use, then FCGI_SOCKET_PATH.
 */
export function fastcgiAddresses(settings: Settings): Address[] {
  const { listen, stats, metrics, http } = settings;
  if (listen.length > 0) return listen;

  const isFree = (fd: number) =>
    ![stats ?? [], metrics ?? [], http]
      .flat()
      .map(orActivated)
      .some((address) => address.kind === 'fd' && address.fd === fd);
  const fds = (isListeningSocket(0) ? [0] : systemdFds()).filter(isFree);
  if (fds.length > 0) return fds.map((fd) => ({ kind: 'fd', fd }));

  const { FCGI_SOCKET_PATH } = process.env;
  if (!FCGI_SOCKET_PATH) return [];
  const address = parseAddress(FCGI_SOCKET_PATH);
  return [
    address.kind === 'unix'
      ? { ...address, path: resolve(workingDirectory(), address.path) }
      : address,
  ];
}
