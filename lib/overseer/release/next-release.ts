import { existsSync } from 'node:fs';
import { entranceTo, exposureOf, isOpenToApps } from '../../common/app-paths';
import { PlainError, UsageError } from '../../common/errors';
import { log } from '../../common/log';
import { partsOf, type Settings } from '../../common/settings';
import type { Installation, Origin } from '../../common/succession-record';
import { keepFixedSettings, readSettings } from '../../config/settings';
import type { Source } from '../../config/sources';
import { childIdentity } from '../host/accounts';
import { distrustChildren } from '../host/app-user';
import { fastcgiAddresses } from '../host/inherited';
import { pinRelease } from './pin';

const hasNoListener = (settings: Settings): boolean =>
  settings.http.length + fastcgiAddresses(settings).length === 0;

const pathsToRead = (settings: Settings): (string | undefined)[] =>
  partsOf(settings).flatMap(({ cwd, envFile }) => [cwd, ...envFile]);

/** Reads the settings for a start. Only they can say whose rights the config file is read with. */
export function firstSettings(explicit: Source, directory: string, isCheck = false): Settings {
  // The start may be given a listener that `check` is not, so `check` takes a lone program for a server.
  const isPortless = (settings: Settings): boolean =>
    hasNoListener(settings) &&
    (!isCheck || settings.sections.some(({ role }) => role !== 'before-deploy'));
  const read = () => readSettings(explicit, directory, isPortless);
  const settings = read();
  const isWary = distrustChildren(childIdentity(settings)) && settings.config;
  return isWary ? read() : settings;
}

/** A config file that the app's user can change may bring in only paths that are open to that user. */
function refuseRootsPaths(next: Settings, running: Settings): void {
  const place = running.config && exposureOf(running.config)?.place;
  if (!place) return;
  const isNew = (path: string | undefined, old: (string | undefined)[]): path is string =>
    path !== undefined && !old.includes(path);
  const read = pathsToRead(next).filter((path) => isNew(path, pathsToRead(running)));
  const oldLogs = [running.logFile, running.accessLog, '/dev/stdout', '/dev/stderr'];
  const written = [next.logFile, next.accessLog].filter((path) => isNew(path, oldLogs));
  // A path that the user can change is safe, since it is never opened with root's trust.
  const refused = [...read.filter((path) => !isOpenToApps(path)), ...written].find(
    (path) => !exposureOf(path),
  );
  if (!refused) return;
  throw new UsageError(
    `${running.config} now names ${refused}, which --user cannot open; as that user can change ${place}, this needs a restart`,
  );
}

/** Reads the settings again for a reload. Those that need a restart stay as in `running`. */
export function rereadSettings({ explicit, directory }: Origin, running: Settings): Settings {
  const reread = readSettings(explicit, directory, () => running.workers === 0);
  const { settings, ignored } = keepFixedSettings(running, reread);
  if (
    running.workers === 0 &&
    (reread.workers > 0 || reread.listen.length + reread.http.length > 0)
  ) {
    throw new UsageError(
      'the pool was started with nothing to listen on; to serve, stop and start it',
    );
  }
  for (const option of ignored) log.warn(`${option} has changed, which needs a restart`);
  refuseRootsPaths(settings, running);
  return pinRelease(settings);
}

/** An overseer that cannot replace itself may still start workers from a copy of its own version. */
export function refuseUpgrade(found: Installation, own: Installation): void {
  const refuse = (what: string): never => {
    throw new PlainError(
      `serve() cannot move to ${what}, since the process is not its own; restart the process`,
    );
  };
  const { copy, node } = found;
  if (copy.version !== own.copy.version) refuse(`bladefcgi ${copy.version} in ${copy.path}`);
  if (node !== own.node) refuse(`the Node that is now at ${node.path}`);
}

/** Leaves the directory of the last release, to which the kernel has resolved a symlink. */
export function followDirectory({ directory }: Origin): void {
  try {
    process.chdir(existsSync(directory) ? entranceTo(directory) : '/');
  } catch {
    // Every path that the overseer uses is absolute, so any directory will do.
  }
}
