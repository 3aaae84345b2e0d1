import { readdirSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { asChangerOf, realPath } from '../../common/app-paths';
import { partsOf, releaseOf, type SectionSettings, type Settings } from '../../common/settings';

const WILDCARDS: Record<string, string> = {
  '**/': '(.*/)?',
  '**': '.*',
  '*': '[^/]*',
  '?': '[^/]',
};

const toPattern = (glob: string): string =>
  glob.replace(/\*\*\/?|\{[^{}]*\}|[^\w/]/g, (part) =>
    /^\{.*\}$/s.test(part)
      ? `(${part.slice(1, -1).split(',').map(toPattern).join('|')})`
      : (WILDCARDS[part] ?? `\\${part}`),
  );

/** As in .gitignore, a glob with no slash before its end is a name anywhere, and any other a path. */
export function globMatcher(globs: string[], directory: string): (path: string) => boolean {
  // A leading slash may begin an absolute path, or stand for the directory.
  const spellings = globs.flatMap((glob) => (glob.startsWith('/') ? [glob, `.${glob}`] : glob));
  const tests = spellings.map((glob): ((path: string) => boolean) => {
    const pattern = RegExp(`^${toPattern(relative(directory, resolve(directory, glob)))}(/|$)`);
    const isName = !/\/./.test(glob);
    return (path) => pattern.test(isName ? basename(path) : relative(directory, path));
  });
  return (path) => tests.some((test) => test(path));
}

function unlessMissing<T>(path: string, read: (path: string) => T): T | undefined {
  try {
    return asChangerOf(path, () => read(path));
  } catch {
    return undefined;
  }
}

/** Lists where the symlinks among the packages in a node_modules, or in a scope, lead. */
function linksIn(directory: string): string[] {
  const entries = unlessMissing(directory, (path) => readdirSync(path, { withFileTypes: true }));
  return (entries ?? []).flatMap((entry) => {
    const path = join(directory, entry.name);
    if (entry.name.startsWith('@')) return linksIn(path);
    return (entry.isSymbolicLink() && unlessMissing(path, realPath)) || [];
  });
}

/** Gives the directories of the release's code, and the linked packages that Node can find from them. */
function codeDirectories(pool: Settings): string[] {
  const { loader, sections } = pool;
  // A program's script may lie in node_modules, far from the code that it serves.
  const roots = new Set([releaseOf(pool)]);
  if (loader) roots.add(dirname(loader));
  for (const { settings } of sections) if (settings.cwd) roots.add(settings.directory);
  const seen = new Set<string>();
  for (const root of roots) {
    for (let above = root; !seen.has(above); above = dirname(above)) {
      seen.add(above);
      // pnpm links every package, but the installed ones lie in a node_modules themselves.
      for (const target of linksIn(join(above, 'node_modules')))
        if (!target.includes('/node_modules/')) roots.add(target);
    }
  }
  return [...roots];
}

/** Lists the files that Node's own `--env-file` reads. */
function nodesEnvFiles({ nodeArg, program, directory }: SectionSettings): string[] {
  return [...nodeArg, ...(program?.flags ?? [])].flatMap((word, at, words) => {
    const [flag, path = words[at + 1]] = /^--env-file(?:-if-exists)?(?:=(.*))?$/.exec(word) ?? [];
    return flag && path ? resolve(directory, path) : [];
  });
}

/** The watch must begin anew when any of this changes. */
export interface WatchedPaths {
  /** Source files count under these directories. */
  code: string[];
  /** Files of any type count here. */
  extra: string[];
  /** These count even if a glob matches them. */
  named: string[];
  /** A log would otherwise reload the pool with each reload's own line. */
  written: string[];
  ignore: string[];
  directory: string;
}

export function watchedPaths(settings: Settings): WatchedPaths {
  const { app, loader, config, logFile, accessLog, pidFile } = settings;
  const real = (path: string): string => unlessMissing(path, realPath) ?? path;
  const envFiles = partsOf(settings).flatMap((part) => [...part.envFile, ...nodesEnvFiles(part)]);
  const named = [app || [], loader ?? [], config ?? [], envFiles].flat();
  const written = [logFile ?? [], accessLog ?? [], pidFile ?? [], '/dev/stdout', '/dev/stderr'];
  return {
    code: codeDirectories(settings),
    extra: settings.watchPath.map(real),
    named: [...named, ...named.map(real)],
    written: written.flat().map(real),
    ignore: settings.watchIgnore,
    directory: settings.directory,
  };
}
