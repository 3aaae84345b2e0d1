// Works out which directories a unit must make for a pool, or leave open to it.
import { existsSync, lstatSync, readdirSync, realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Address, partsOf, type Settings } from '../../common/settings';

/** These directories below /run belong to the system, or to servers that run beside a pool. */
const FOREIGN_DIRECTORY =
  /^(php[\d.]*(-fpm)?|nginx|apache2|httpd|lighttpd|haproxy|caddy|uwsgi|bladefcgi|lock|shm|systemd|user(\/.*)?)$/;

export const addressesOf = ({ listen, http, stats, metrics }: Settings): Address[] =>
  [...listen, ...http, stats, metrics].filter((at) => at !== undefined);

function runtimeFiles(settings: Settings): string[] {
  const sockets = addressesOf(settings).map((at) => at.kind === 'unix' && at.path);
  return [...sockets, settings.control, settings.pidFile].filter((at) => typeof at === 'string');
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

/** Names the directories that the pool uses below /run, which is emptied at boot. */
export function runtimeDirectories(settings: Settings): { own: string[]; shared: string[] } {
  const paths = runtimeFiles(settings);
  const names = [...new Set(paths.map((path) => dirname(path)))].flatMap(
    (directory) => /^(?:\/var)?\/run\/([\w@./-]+)$/.exec(directory)?.[1] ?? [],
  );
  const shared = names.filter((name) => isForeign(name, paths));
  return { own: names.filter((name) => !shared.includes(name)), shared };
}

/** systemd follows a link only at the start, so one such as `current` stands for all releases. */
function withLaterReleases(directory: string): string {
  for (let at = directory; at !== dirname(at); at = dirname(at)) {
    if (!existsSync(at) || !lstatSync(at).isSymbolicLink()) continue;
    const releases = dirname(realpathSync(at));
    return releases === '/' ? directory : releases;
  }
  return directory;
}

/** Lists the directories of the app and its sections, and those of the files that the pool makes. */
export function writtenDirectories(settings: Settings): string[] {
  const logs = [settings.logFile, settings.accessLog].filter((path) => path !== undefined);
  const files = [...runtimeFiles(settings), ...logs.filter((path) => !path.startsWith('/dev/'))];
  const directories = partsOf(settings).map(({ directory }) => withLaterReleases(directory));
  return [...new Set([...directories, ...files.map((path) => dirname(path))])];
}
