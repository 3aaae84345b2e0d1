import { lstatSync, readdirSync, watch, type FSWatcher } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { asChangerOf } from '../../common/app-paths';
import { log } from '../../common/log';
import { globMatcher, type WatchedPaths } from './watched-paths';

/** A reload waits for this much quiet, since a save or a build makes many changes in a row. */
const QUIET_MS = 100;
const SOURCE_FILE = /\.([cm]?[jt]sx?|json|node|wasm)$/;

const isSkipped = (name: string): boolean => name.startsWith('.') || name === 'node_modules';

/** A symlink is not followed, since it could lead to the whole disk. */
function isDirectory(path: string): boolean {
  try {
    return lstatSync(path).isDirectory();
  } catch {
    return false;
  }
}

/**
 * Calls `onChange` with the last of the files that have changed, once they have settled. Gives the
 * function that stops it. Node's own recursive watch would descend into node_modules.
 */
export function watchSources(paths: WatchedPaths, onChange: (path: string) => void): () => void {
  const { code: roots, extra, named, written } = paths;
  const matchesGlob = globMatcher(paths.ignore, paths.directory);
  const isIgnored = (path: string): boolean => written.includes(path) || matchesGlob(path);
  const counts = (path: string): boolean =>
    SOURCE_FILE.test(path) || extra.some((each) => `${path}/`.startsWith(join(each, '/')));
  const watchers = new Map<string, FSWatcher>();
  let settling: NodeJS.Timeout | undefined;
  let complained = false;

  const changed = (path: string): void => {
    clearTimeout(settling);
    settling = setTimeout(onChange, QUIET_MS, path);
  };

  const open = (directory: string, onEntry: (name: string) => void): FSWatcher =>
    asChangerOf(directory, () => watch(directory, (_, name) => name && onEntry(name))).on(
      'error',
      () => {},
    );

  const attempt = (path: string, step: () => void): void => {
    try {
      step();
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT' || complained) return;
      complained = true;
      log.warn('--watch cannot see every change', { path, cause: message });
    }
  };

  /** Watches a tree afresh, and says whether it holds a file that counts. */
  const watchTree = (directory: string): boolean => {
    let hasSources = false;
    attempt(directory, () => {
      watchers.get(directory)?.close();
      watchers.set(
        directory,
        open(directory, (name) => isSkipped(name) || entryChanged(join(directory, name))),
      );
      const entries = asChangerOf(directory, () => readdirSync(directory, { withFileTypes: true }));
      for (const entry of entries) {
        const path = join(directory, entry.name);
        if (isSkipped(entry.name) || isIgnored(path)) continue;
        hasSources = (entry.isDirectory() ? watchTree(path) : counts(path)) || hasSources;
      }
    });
    return hasSources;
  };

  const entryChanged = (path: string): void => {
    if (isIgnored(path)) return;
    if (isDirectory(path)) {
      if (watchTree(path)) changed(path);
    } else if (counts(path)) changed(path);
    else {
      watchers.get(path)?.close();
      watchers.delete(path);
    }
  };

  /** An editor replaces a file, and a build a whole directory, so it is the parent that is watched. */
  const watchName = (kind: string, path: string, onEntry: (path: string) => void): void =>
    attempt(path, () => {
      const watcher = open(dirname(path), (name) => name === basename(path) && onEntry(path));
      watchers.set(`${kind} ${path}`, watcher);
    });

  for (const root of new Set([...roots, ...extra])) {
    if (isDirectory(root) && !isIgnored(root)) watchTree(root);
    watchName('root', root, entryChanged);
  }
  for (const file of new Set(named)) watchName('file', file, changed);

  return () => {
    clearTimeout(settling);
    for (const watcher of watchers.values()) watcher.close();
  };
}
