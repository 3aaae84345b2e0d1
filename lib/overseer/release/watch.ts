import { lstatSync, readdirSync, watch, type FSWatcher } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { asChangerOf } from '../../common/app-paths';
import { log } from '../../common/log';
import type { Settings } from '../../common/settings';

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
 * Calls `onChange` once source files, the config file or an env file have changed and settled, and gives the
 * function that stops it. Node's own recursive watch would descend into node_modules.
 */
export function watchSources(settings: Settings, onChange: () => void): () => void {
  const { app, loader, config, envFile } = settings;
  const watchers = new Map<string, FSWatcher>();
  let settling: NodeJS.Timeout | undefined;
  let complained = false;

  const changed = (): void => {
    clearTimeout(settling);
    settling = setTimeout(onChange, QUIET_MS);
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

  /** Watches a tree afresh, and says whether it holds a source file. */
  const watchTree = (directory: string): boolean => {
    let hasSources = false;
    attempt(directory, () => {
      watchers.get(directory)?.close();
      watchers.set(
        directory,
        open(directory, (name) => entryChanged(directory, name)),
      );
      const entries = asChangerOf(directory, () => readdirSync(directory, { withFileTypes: true }));
      for (const entry of entries) {
        if (isSkipped(entry.name)) continue;
        if (entry.isDirectory()) hasSources = watchTree(join(directory, entry.name)) || hasSources;
        else hasSources ||= SOURCE_FILE.test(entry.name);
      }
    });
    return hasSources;
  };

  const entryChanged = (directory: string, name: string): void => {
    const path = join(directory, name);
    // A log that ends in .json would otherwise reload the pool with each reload's own line.
    if (isSkipped(name) || path === settings.logFile || path === settings.accessLog) return;
    if (isDirectory(path)) {
      if (watchTree(path)) changed();
    } else if (SOURCE_FILE.test(name) || path === app || path === loader) changed();
    else {
      watchers.get(path)?.close();
      watchers.delete(path);
    }
  };

  // A program's script may lie in node_modules, far from the code that it serves.
  const home = settings.program || !app ? settings.directory : dirname(app);
  const sections = settings.sections.map((section) => section.settings);
  for (const root of new Set([home, loader ? dirname(loader) : home])) {
    watchTree(root);
    // A build may delete the whole directory and make it again.
    attempt(root, () => {
      const parent = open(dirname(root), (name) => {
        if (name === basename(root) && watchTree(root)) changed();
      });
      watchers.set(`parent of ${root}`, parent);
    });
  }
  for (const file of new Set(
    [config ?? [], envFile, ...sections.map((each) => each.envFile)].flat(),
  )) {
    attempt(file, () => {
      const watcher = open(dirname(file), (name) => name === basename(file) && changed());
      watchers.set(`file ${file}`, watcher);
    });
  }

  return () => {
    clearTimeout(settling);
    for (const watcher of watchers.values()) watcher.close();
  };
}
