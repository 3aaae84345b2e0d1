import { existsSync, realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { PlainError } from '../../common/errors';
import type { Settings } from '../../common/settings';
import type { Installation, Origin } from '../../common/succession-record';
import type { Source } from '../../config/sources';
import { areSame, copyAbove, copyAt, nodeAt, versionAt } from './installation';
import { binPath, nodePath, OWN_ROOT } from './started-by';

export function originOf(explicit: Source, directory: string, settings: Settings): Origin {
  const app = settings.app || settings.directory;
  const [bin, node, ownsCopy] = [binPath(), nodePath(), copyAbove(app) === OWN_ROOT];
  // Only `serve()` gives sections here, and its pool has no succession that would store them.
  return {
    explicit: explicit as Origin['explicit'],
    directory,
    bin,
    node,
    firstRoot: OWN_ROOT,
    app,
    ownsCopy,
  };
}

/** A package manager may start the app's copy by a path that names one release for good. */
function findRoot({ bin, firstRoot, app, ownsCopy }: Origin): string | undefined {
  const started = existsSync(bin) ? dirname(dirname(realpathSync.native(bin))) : undefined;
  const roots = [started, ownsCopy || !started ? copyAbove(app) : undefined].filter(
    (root) => root !== undefined && versionAt(root) !== undefined,
  );
  return roots.find((root) => root !== firstRoot) ?? roots[0];
}

/** Finds what the pool's paths lead to now. Where that is no other, it gives the part of `running`. */
export function findInstallation(origin: Origin, running: Installation): Installation {
  const root = findRoot(origin) ?? running.copy.path;
  if (!versionAt(root)) throw new PlainError(`bladefcgi is no longer installed at ${origin.bin}`);
  const copy = copyAt(root);
  const node = existsSync(origin.node) ? nodeAt(origin.node) : running.node;
  // Files from an npm tarball all have one date, so a new version can have the old stamp.
  const isSameCopy = areSame(copy, running.copy) && copy.version === running.copy.version;
  return {
    copy: isSameCopy ? running.copy : copy,
    node: areSame(node, running.node) ? running.node : node,
  };
}
