import { readdirSync } from 'node:fs';
import { userInfo } from 'node:os';
import { basename, dirname } from 'node:path';
import type { Command } from 'commander';
import { isLoopback, isWildcard } from '../../common/address';
import type { Settings } from '../../common/settings';
import { workingDirectory } from '../../config/paths';
import type { Source } from '../../config/sources';
import { fullSource, ownCommand, poolArguments } from '../pool-command';
import { addAppOrProgram, commandSettings } from '../pool-options';
import { socketUnit } from './systemd-socket';
import { unitValue } from './text';

/** systemd's own limits must not strike before the pool's. */
const MARGIN_SECONDS = 10;

/** These directories below /run belong to the system, or to servers that run beside a pool. */
const FOREIGN_DIRECTORY =
  /^(php[\d.]*(-fpm)?|nginx|apache2|httpd|lighttpd|haproxy|caddy|uwsgi|lock|shm|systemd|user(\/.*)?)$/;

function word(text: string): string {
  return /^[\w@+=:,./-]+$/.test(text) ? text : unitValue(`"${text.replace(/["\\]/g, '\\$&')}"`);
}

function commandLine(...args: string[]): string {
  const [node = '', ...rest] = [...ownCommand(), ...args];
  return [node, ...rest.map((arg) => arg.replaceAll('$', '$$$$'))].map(word).join(' ');
}

/** Says whether a directory below /run belongs to something else, or is shared with it. */
function isForeign(name: string, ownPaths: string[]): boolean {
  if (FOREIGN_DIRECTORY.test(name)) return true;
  const isOwn = (entry: string) => ownPaths.some((path) => path.endsWith(`/run/${name}/${entry}`));
  try {
    return !readdirSync(`/run/${name}`).every(isOwn);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ENOENT';
  }
}

/**
 * /run is emptied at boot, so systemd must make the directories that the pool uses there. It gives
 * a RuntimeDirectory and its contents to the service's user, so a shared directory gets a mkdir
 * instead.
 */
function runtimeDirectories(settings: Settings): string[] {
  const { listen, http, stats, metrics, control, pidFile } = settings;
  const sockets = [...listen, ...http, stats, metrics].map((at) => at?.kind === 'unix' && at.path);
  const paths = [...sockets, control, pidFile].filter((path) => typeof path === 'string');
  const names = paths.flatMap(
    (path) => /^(?:\/var)?\/run\/([\w@./-]+)$/.exec(dirname(path))?.[1] ?? [],
  );
  return [...new Set(names)].flatMap((name) =>
    isForeign(name, paths)
      ? [`ExecStartPre=+/bin/mkdir -p /run/${name}`]
      : [`RuntimeDirectory=${name}`, 'RuntimeDirectoryPreserve=yes'],
  );
}

/** An address that is neither loopback nor a wildcard exists only once the network is up. */
function ordering({ listen, http, stats, metrics }: Settings): string[] {
  const needsNetwork = [...listen, ...http, stats, metrics].some(
    (at) => at?.kind === 'tcp' && !isLoopback(at.host) && !isWildcard(at.host),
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

/** The sections stop alongside the workers, so the longest time counts. 0 is no limit. */
function longestStop(settings: Settings): number {
  const times = [settings, ...settings.sections.map((section) => section.settings)].map(
    ({ stopTimeout }) => stopTimeout,
  );
  return times.includes(0) ? 0 : Math.max(...times);
}

function unit(settings: Settings, source: Source): string {
  const directory = workingDirectory();
  const { name, control, probation, daemon, workers, beforeDeploy } = settings;
  const seconds = (timeout: number, more = 0) =>
    timeout > 0 ? Math.ceil((timeout + more) / 1000) + MARGIN_SECONDS : 'infinity';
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
    ...runtimeDirectories(settings),
    '# Only the overseer gets TERM, and it drains the others.',
    'KillMode=mixed',
    '# A worker that the kernel kills for memory is replaced by the pool.',
    'OOMPolicy=continue',
    !!beforeDeploy && '# before-deploy has no time limit, as a migration must not be cut short.',
    `TimeoutStartSec=${seconds(beforeDeploy ? 0 : settings.bootTimeout, workers * settings.startDelay + probation)}`,
    `TimeoutStopSec=${seconds(longestStop(settings))}`,
    'WatchdogSec=30',
    'Restart=on-failure',
    'RestartSec=2',
    'RestartPreventExitStatus=2',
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
