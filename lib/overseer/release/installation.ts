import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readSmallFile } from '../../common/app-paths';
import { throwIfOutOfDescriptors } from '../../common/errors';
import type { Installation, Installed } from '../../common/succession-record';
import { OWN_ROOT } from './started-by';

function installed(path: string, version: string, file = path): Installed {
  const { dev, ino, mtimeNs, uid } = statSync(file, { bigint: true });
  return {
    path: realpathSync.native(path),
    version,
    stamp: `${dev}:${ino}:${mtimeNs}`,
    owner: Number(uid),
  };
}

export function manifestAt(root: string): Record<string, unknown> | undefined {
  try {
    return Object(JSON.parse(String(readSmallFile(join(root, 'package.json')))));
  } catch (error) {
    throwIfOutOfDescriptors(error);
    return undefined;
  }
}

export function versionAt(root: string): string | undefined {
  const version = manifestAt(root)?.version;
  return typeof version === 'string' ? version : undefined;
}

export const copyAt = (root: string): Installed =>
  installed(root, versionAt(root) ?? '', join(root, 'package.json'));

export const nodeAt = (path: string, version = ''): Installed => installed(path, version);

export const ownInstallation = (): Installation => ({
  copy: copyAt(OWN_ROOT),
  node: nodeAt(process.execPath, process.versions.node),
});

export const areSame = (a: Installed, b: Installed): boolean =>
  a.path === b.path && a.stamp === b.stamp;

/** The kernel can run the overseer's own Node even after that has been uninstalled. */
export const nodeToRun = ({ node }: Installation): string =>
  existsSync(node.path) ? node.path : '/proc/self/exe';

/** Says why no child can be started from an installation, if that is so. */
export function whyUnusable({ copy }: Installation): string | undefined {
  if (versionAt(copy.path) === copy.version) return undefined;
  return `bladefcgi ${copy.version} is no longer installed in ${copy.path}`;
}

/** Finds the copy that `path` would import. Node's own search remembers where symlinks led. */
export function copyAbove(path: string): string | undefined {
  if (!existsSync(path)) return undefined;
  for (let at = realpathSync.native(path); ; at = dirname(at)) {
    const root = join(at, 'node_modules/bladefcgi');
    if (versionAt(root)) return realpathSync.native(root);
    if (at === '/') return undefined;
  }
}
