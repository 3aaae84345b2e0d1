import { userInfo } from 'node:os';
import { basename } from 'node:path';
import type { Command } from 'commander';
import { isLoopback, isWildcard } from '../../common/address';
import { UsageError } from '../../common/errors';
import type { Settings } from '../../common/settings';
import { workingDirectory } from '../../config/paths';
import type { Source } from '../../config/sources';
import { fullSource, ownCommand, poolArguments } from '../pool-command';
import { addAppOrProgram, commandSettings } from '../pool-options';
import { addressesOf, runtimeDirectories } from './systemd-paths';
import { sandbox, word } from './systemd-sandbox';
import { socketUnit } from './systemd-socket';
import { unitValue } from './text';

function commandLine(...args: string[]): string {
  const [node = '', ...rest] = [...ownCommand(), ...args];
  return [node, ...rest.map((arg) => arg.replaceAll('$', '$$$$'))].map(word).join(' ');
}

/**
 * systemd gives a RuntimeDirectory and its contents to the service's user, so a shared directory
 * gets a mkdir instead. The others are kept at a stop, since a .socket unit may listen in them.
 */
function directoryLines(settings: Settings): string[] {
  const { own, shared } = runtimeDirectories(settings);
  if (shared.includes('bladefcgi') && !settings.user && userInfo().uid !== 0) {
    throw new UsageError("/run/bladefcgi is root's; keep this pool's files in /run/NAME");
  }
  const forName = settings.name ? [`bladefcgi/${settings.name}`] : [];
  return [
    ...shared.map((name) => `ExecStartPre=+/bin/mkdir -p /run/${name}`),
    ...[...new Set([...own, ...forName])].map((name) => `RuntimeDirectory=${name}`),
    ...(own.length > 0 ? ['RuntimeDirectoryPreserve=yes'] : []),
  ];
}

/** An address that is neither loopback nor a wildcard exists only once the network is up. */
function ordering(settings: Settings): string[] {
  const needsNetwork = addressesOf(settings).some(
    (at) => at.kind === 'tcp' && !isLoopback(at.host) && !isWildcard(at.host),
  );
  if (!needsNetwork) return ['After=network.target'];
  return ['Wants=network-online.target', 'After=network-online.target'];
}

function account({ user }: Settings): string {
  if (user) return '# The overseer stays root to own the sockets; --user applies to all else.';
  const { uid, username } = userInfo();
  return uid === 0
    ? '# The app runs as root unless you add --user.'
    : `User=${unitValue(username)}`;
}

/** Says what the unit needs, if the pool has an app and no address of its own. */
function socketNote({ listen, http, app, command }: Settings): string | false {
  if (listen.length + http.length > 0) return false;
  if (command)
    return '# With no --listen, the program has no workers, unless a .socket unit listens.';
  return app !== '' && '# With no --listen, a .socket unit of the same name must listen.';
}

function unit(settings: Settings, source: Source): string {
  const directory = workingDirectory();
  const { name, control, daemon } = settings;
  const app = source.app ? ['--', ...source.app.texts] : [];
  const start = commandLine(...poolArguments(source, daemon ? ['--no-daemon'] : [], app));
  const pool = control ? `--control=${control}` : name;
  const lines = [
    '[Unit]',
    `Description=${unitValue(`${settings.appAsGiven || name || basename(directory)} under bladefcgi`)}`,
    ...ordering(settings),
    '# Never give up: the app may only be waiting for its database.',
    'StartLimitIntervalSec=0',
    socketNote(settings),
    '',
    '[Service]',
    'Type=notify',
    account(settings),
    `WorkingDirectory=${unitValue(directory)}`,
    '# PWD keeps a symlink in that path, for each reload to follow afresh.',
    `Environment=${word(`PWD=${directory}`)} NODE_ENV=production`,
    `ExecStart=${start}`,
    !pool &&
      '# With --name or --control, `systemctl reload` would wait, and fail with the new code.',
    `ExecReload=${pool ? commandLine('reload', pool) : '/bin/sh -c "kill -HUP $MAINPID"'}`,
    ...directoryLines(settings),
    `SyslogIdentifier=${name ?? '%N'}`,
    '# Only the overseer gets TERM, and it drains the others.',
    'KillMode=mixed',
    '# A worker that the kernel kills for memory is replaced by the pool.',
    'OOMPolicy=continue',
    '# No TimeoutSec= is needed: the pool asks for time, within the limits of its own settings.',
    'WatchdogSec=30',
    'Restart=on-failure',
    'RestartSec=2',
    'RestartPreventExitStatus=2',
    '',
    ...sandbox(settings),
    '',
    '[Install]',
    'WantedBy=multi-user.target',
  ];
  return lines.filter((line) => line !== false).join('\n');
}

/** Adds `systemd` to the `config` command. */
export function addSystemd(config: Command): void {
  const command = config
    .command('systemd')
    .description('print a systemd service that runs this pool')
    .option('--socket', 'print the .socket unit that goes with it instead');
  addAppOrProgram(command).action(() => {
    const settings = commandSettings(command);
    console.log(command.opts().socket ? socketUnit(settings) : unit(settings, fullSource(command)));
  });
}
