// The limits that any ordinary app can live with are set. Those that depend on the app are comments.
import { userInfo } from 'node:os';
import { partsOf, type Settings } from '../../common/settings';
import { workingDirectory } from '../../config/paths';
import { ownCommand } from '../pool-command';
import { addressesOf, writtenDirectories } from './systemd-paths';
import { unitValue } from './text';

/** With these, root can own the sockets and logs, and start and signal another user's children. */
const ROOTS_NEEDS = 'CHOWN DAC_OVERRIDE FOWNER KILL NET_BIND_SERVICE SETGID SETUID';

export function word(text: string): string {
  return /^[\w@+=:,./-]+$/.test(text) ? text : unitValue(`"${text.replace(/["\\]/g, '\\$&')}"`);
}

const writable = (directories: string[]): string =>
  `ReadWritePaths=${directories.map((directory) => word(`-${directory}`)).join(' ')}`;

function capabilities(settings: Settings): string[] {
  if (settings.user || userInfo().uid === 0) {
    return [`CapabilityBoundingSet=${ROOTS_NEEDS.replace(/\w+/g, 'CAP_$&')}`];
  }
  return addressesOf(settings).some((at) => at.kind === 'tcp' && at.port > 0 && at.port < 1024)
    ? ['CapabilityBoundingSet=CAP_NET_BIND_SERVICE', 'AmbientCapabilities=CAP_NET_BIND_SERVICE']
    : ['CapabilityBoundingSet='];
}

function privateTmp(settings: Settings, written: string[]): string[] {
  const { app, loader, config } = settings;
  const envFiles = partsOf(settings).flatMap(({ envFile }) => envFile);
  const used = [
    ...written,
    ...ownCommand(),
    workingDirectory(),
    app,
    loader,
    config,
    ...envFiles,
    ...settings.sendfileMap.map(({ directory }) => directory),
  ];
  return used.some((path) => /^(\/var)?\/tmp(\/|$)/.test(path ?? ''))
    ? ['# PrivateTmp=yes would hide the files that this pool has in /tmp or /var/tmp.']
    : ['# Remove this if the app shares files or sockets in /tmp.', 'PrivateTmp=yes'];
}

function dynamicUser({ socketOwner }: Settings): string[] {
  const group = socketOwner?.split(':')[1];
  return [
    '# For a user that exists only while the pool runs, put these in place of any User=.',
    '# They do not go with a .socket unit in /run, and --socket-owner may name only a :GROUP.',
    '#DynamicUser=yes',
    '#RuntimeDirectoryPreserve=no',
    ...(group ? [`#SupplementaryGroups=${word(group)}`] : []),
  ];
}

export function sandbox(settings: Settings): string[] {
  const written = writtenDirectories(settings);
  const inSystem = written.filter((directory) => /^\/(usr|etc)\//.test(directory));
  return [
    '# /usr, /boot and /etc are read-only.',
    'ProtectSystem=full',
    ...(inSystem.length > 0 ? [writable(inSystem)] : []),
    ...privateTmp(settings, written),
    '# Remove this if the app uses a GPU or another device.',
    'PrivateDevices=yes',
    '# Remove these two if it starts a browser with a sandbox, or a container.',
    'RestrictNamespaces=yes',
    'SystemCallFilter=@system-service',
    '# Remove all of this block if it runs a setuid or setgid program, such as sudo or sendmail.',
    'NoNewPrivileges=yes',
    ...capabilities(settings),
    'SystemCallErrorNumber=EPERM',
    'SystemCallArchitectures=native',
    'RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK',
    'RestrictRealtime=yes',
    'RestrictSUIDSGID=yes',
    'LockPersonality=yes',
    'ProtectClock=yes',
    'ProtectControlGroups=yes',
    'ProtectHostname=yes',
    'ProtectKernelLogs=yes',
    'ProtectKernelModules=yes',
    'ProtectKernelTunables=yes',
    // The monitor reads the overseer's use of memory, and so must see it.
    ...(settings.user ? [] : ['ProtectProc=invisible']),
    '',
    '# To make all else read-only too, add any other place where the app writes.',
    '#ProtectSystem=strict',
    `#${writable(written)}`,
    '# If neither the app nor Node needs anything in /home or /root:',
    '#ProtectHome=yes',
    ...(settings.user ? [] : dynamicUser(settings)),
    "# Do not add MemoryDenyWriteExecute=, which stops V8's compiler.",
  ];
}
