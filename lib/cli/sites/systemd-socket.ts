import { isIP } from 'node:net';
import { userInfo } from 'node:os';
import { formatAddress } from '../../common/address';
import { UsageError } from '../../common/errors';
import type { Settings } from '../../common/settings';
import { runtimeDirectories } from './systemd-paths';
import { unitValue } from './text';

/** The service unit needs no change: the pool uses a socket from systemd whose address matches. */
export function socketUnit(settings: Settings): string {
  const { listen, http, socketMode, socketOwner = '', backlog } = settings;
  const addresses = [...listen, ...http].filter((address) => address.kind !== 'fd');
  if (addresses.length === 0) throw new UsageError('--socket needs a --listen or an --http');
  const unfit = addresses.find((at) => at.kind === 'tcp' && (at.port === 0 || !isIP(at.host)));
  if (unfit) {
    throw new UsageError(`systemd needs an IP address and a port, not ${formatAddress(unfit)}`);
  }
  const [user, group] = socketOwner.split(':');
  // A socket belongs to root unless it is told otherwise, and the pool's own would not.
  const { uid, gid, username } = userInfo();
  const owner = user || (uid !== 0 && username);
  // The service would take over a directory of root's, and with it the sockets and their group.
  const directories = uid === 0 || settings.user ? [] : runtimeDirectories(settings).own;
  const lines = [
    '# Stop the service before you start this, and then start the service again.',
    '[Unit]',
    `Description=${unitValue(`The sockets of ${settings.appAsGiven}`)}`,
    '',
    '[Socket]',
    ...directories.map((name) => `ExecStartPre=install -d -o ${uid} -g ${gid} /run/${name}`),
    ...addresses.map((address) => `ListenStream=${unitValue(formatAddress(address))}`),
    owner && `SocketUser=${unitValue(owner)}`,
    !!group && `SocketGroup=${unitValue(group)}`,
    `SocketMode=${socketMode.toString(8).padStart(4, '0')}`,
    `Backlog=${backlog}`,
    addresses.some((address) => address.kind === 'tcp') && 'FreeBind=yes',
    '',
    '[Install]',
    'WantedBy=sockets.target',
  ];
  return lines.filter((line) => typeof line === 'string').join('\n');
}
