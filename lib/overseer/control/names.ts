// A pool with a name has a control socket of that name, in a directory that no other user can alter.
// A systemd unit makes one for its pool, /run/bladefcgi/NAME, since a sandbox may hide all others.
import { accessSync, chmodSync, constants, existsSync, lstatSync, mkdirSync } from 'node:fs';
import { readdirSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { PlainError, UsageError } from '../../common/errors';
import { suggest } from '../../config/suggest';

const SYSTEM_DIRECTORY = '/run/bladefcgi';
const SUFFIX = '.sock';
const OTHERS_WRITE = 0o022;
const STICKY = 0o1000;

const ownUid = (): number => process.geteuid?.() ?? 0;

export const isInUnitDirectory = (path: string): boolean =>
  dirname(dirname(path)) === SYSTEM_DIRECTORY;

function home(): string[] {
  try {
    return [join(homedir(), '.bladefcgi')];
  } catch {
    // A container's user may have no account.
    return [];
  }
}

/** Lists where this user's pools go, the best place first. XDG_RUNTIME_DIR ends with the login. */
function ownDirectories(ofUnit: string[] = []): string[] {
  const { BLADEFCGI_HOME } = process.env;
  if (BLADEFCGI_HOME) return [resolve(BLADEFCGI_HOME)];
  const system = ownUid() === 0 ? [SYSTEM_DIRECTORY] : [];
  return [...system, ...ofUnit, ...home(), `/tmp/bladefcgi-${ownUid()}`];
}

/**
 * Says whether only root and this user can change the directory, or put another in its place. With
 * `sharing`, others may add entries of their own, as to /tmp.
 */
function isSafe(path: string, sharing = false): boolean {
  const stats = existsSync(path) && lstatSync(path);
  if (!stats || !stats.isDirectory() || ![0, ownUid()].includes(stats.uid)) return false;
  if (stats.mode & OTHERS_WRITE && !(sharing && stats.mode & STICKY)) return false;
  return path === '/' || isSafe(realpathSync(dirname(path)), true);
}

function prepare(directory: string): void {
  if (!existsSync(directory) && isSafe(realpathSync(dirname(directory)), true)) {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    // A --control-owner must be able to find the socket.
    if (ownUid() === 0) chmodSync(directory, 0o755);
  }
  if (!isSafe(directory)) throw new Error('other users can change it');
  accessSync(directory, constants.W_OK);
}

/** Returns where a new pool of this name listens, and makes that directory. */
export function claimName(name: string): string {
  const causes: string[] = [];
  const given = process.env.RUNTIME_DIRECTORY?.split(':') ?? [];
  const ofUnit = given.filter((path) => path === join(SYSTEM_DIRECTORY, name) && existsSync(path));
  for (const directory of ownDirectories(ofUnit.map((path) => realpathSync(path)))) {
    try {
      prepare(directory);
      return join(directory, name + SUFFIX);
    } catch (error) {
      causes.push(`${directory}: ${(error as Error).message}`);
    }
  }
  throw new UsageError(
    `--name needs a private directory; set BLADEFCGI_HOME (${causes.join('; ')})`,
  );
}

/** Maps each name that this user can see to its socket, which a dead pool may have left. */
export function namedSockets(): Map<string, string> {
  const system = process.env.BLADEFCGI_HOME ? [] : [SYSTEM_DIRECTORY];
  const sockets = new Map<string, string>();
  for (const directory of [...ownDirectories(), ...system].filter((each) => isSafe(each))) {
    for (const file of readableEntries(directory).filter((entry) => entry.endsWith(SUFFIX))) {
      const name = basename(file, SUFFIX);
      if (!sockets.has(name)) sockets.set(name, join(directory, file));
    }
  }
  // Only root can have made a unit's directory, and it gives its user that one name.
  for (const name of system.filter((each) => isSafe(each)).flatMap(readableEntries)) {
    const path = join(SYSTEM_DIRECTORY, name, name + SUFFIX);
    if (!sockets.has(name) && existsSync(path) && lstatSync(path).isSocket())
      sockets.set(name, path);
  }
  return sockets;
}

function readableEntries(directory: string): string[] {
  try {
    return readdirSync(directory);
  } catch {
    return [];
  }
}

export function socketOf(name: string): string {
  const sockets = namedSockets();
  const path = sockets.get(name);
  if (path) return path;
  const hint = suggest(name, [...sockets.keys()]) || '; see bladefcgi list';
  throw new PlainError(`no pool is called ${JSON.stringify(name)}${hint}`);
}
