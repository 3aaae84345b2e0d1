import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PlainError } from '../common/errors';
import type { ShmAddon } from './shm';
import type { StoresAddon } from './stores';
import type { SystemAddon } from './system';
import type { TransportAddon } from './transport';

export type * from './shm';
export type * from './stores';
export type * from './system';
export type * from './transport';

type Addon = ShmAddon & StoresAddon & SystemAddon & TransportAddon;

const root = join(__dirname, '../..');

/** musl's loader would take an addon made for glibc, whose structures are laid out otherwise. */
function runsOnMusl(): boolean {
  const maps = '/proc/self/maps';
  return existsSync(maps) && /\/(ld-musl-|musl\/libc\.so)/.test(readFileSync(maps, 'latin1'));
}

function cannotLoad(reasons: string[]): PlainError {
  const quotedRoot = `'${root.replaceAll("'", `'\\''`)}'`;
  return new PlainError(
    [
      `cannot load the native addon: ${reasons.join('; ')}`,
      "Build it from source, which takes g++ (with C++20), make, python3 and Node's headers:",
      `  npm run --prefix ${quotedRoot} build:addon`,
    ].join('\n'),
  );
}

type Loaded = { native: Addon; addonPath: string };

function loadAddon(): Loaded {
  if (process.platform !== 'linux') {
    throw new PlainError(
      `serving works only on Linux, and this is ${process.platform}: use a container, a virtual machine or WSL 2`,
    );
  }
  const reasons: string[] = [];
  const load = (path: string): Loaded | undefined => {
    try {
      return { native: require(path) as Addon, addonPath: path };
    } catch (error) {
      reasons.push((error as Error).message);
      return undefined;
    }
  };
  const loadPrebuilt = (path: string): Loaded | undefined => {
    if (!existsSync(path)) reasons.push(`none is prebuilt for linux-${process.arch}`);
    else if (runsOnMusl()) reasons.push('the prebuilt one needs glibc, and this Node uses musl');
    else return load(path);
    return undefined;
  };

  const built = join(root, 'build/Release/bladefcgi.node');
  const addon =
    (existsSync(built) ? load(built) : undefined) ??
    loadPrebuilt(join(root, `prebuilds/linux-${process.arch}/bladefcgi.node`));
  if (!addon) throw cannotLoad(reasons);
  return addon;
}

export const { native, addonPath } = loadAddon();
