import { existsSync, realpathSync, statSync } from 'node:fs';
import { type AppUser, asChangerOf, asUser } from '../../common/app-paths';
import { UsageError } from '../../common/errors';
import { APP_NAME, type Section, type SectionSettings, type Settings } from '../../common/settings';
import { partsOf, settingsOf } from '../../common/settings';
import { readEnvFile } from '../../config/env-file';
import { shellLine } from '../../config/shell-words';
import { resolveAnyCommand, resolveCommand } from '../command';
import { NoSuchFile } from '../command/refusals';
import { childIdentity } from '../host/accounts';
import { distrustChildren } from '../host/app-user';
import { checkMemory } from './memory-check';

type Warn = (message: string) => void;

function resolveOrRefuse(path: string, what: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') throw new NoSuchFile(`cannot find ${what} ${path}: no such file`);
    throw new UsageError(`cannot find ${what} ${path}: ${message}`);
  }
}

function pinApp({ app, loader }: Settings): string {
  const real = resolveOrRefuse(app, 'the app');
  // A loader may make its own use of APP.
  if (loader || !statSync(real).isDirectory()) return real;
  throw new UsageError(
    `${app} is a directory; give the app's file, or use "bladefcgi run" for its start script`,
  );
}

function pinDirectory({ directory, cwd }: SectionSettings): string {
  if (cwd === undefined) {
    return existsSync(directory) ? resolveOrRefuse(directory, 'the working directory') : directory;
  }
  const real = resolveOrRefuse(cwd, '--cwd');
  if (!statSync(real).isDirectory()) throw new UsageError(`--cwd ${cwd} is not a directory`);
  return real;
}

/** This changes when the script is replaced. Node also runs one that is named without its extension. */
function stampOf(script: string): string | undefined {
  const path = [script, `${script}.js`].find((each) => script && existsSync(each));
  const stats = path ? statSync(path) : undefined;
  return stats && `${stats.ino}:${stats.size}:${stats.mtimeMs}`;
}

/** Says why a release that was pinned can no longer be loaded as it was, if that is so. */
export function whyGone(pool: Settings): string | undefined {
  for (const { directory, app, stamp } of partsOf(pool)) {
    const now = stampOf(app);
    if (app && !now) return `${app} no longer exists`;
    if (stamp && now !== stamp) return `${app} has been replaced since it served`;
    if (!app && !existsSync(directory)) return `${directory} no longer exists`;
  }
  return pool.loader && !existsSync(pool.loader) ? `${pool.loader} no longer exists` : undefined;
}

/** Pins the parts of one release. */
class Pinning {
  readonly #user: AppUser | undefined;
  /** A deploy may switch a symlink at any moment, so each directory is resolved only once. */
  readonly #directories = new Map<string, string>();

  constructor(settings: Settings) {
    this.#user = distrustChildren(childIdentity(settings));
  }

  /** `find` works out the code, from the pinned directory and the variables. */
  pin<S extends SectionSettings>(
    settings: S,
    inherited: Record<string, string>,
    find: (directory: string, env: NodeJS.ProcessEnv, warn: Warn) => Partial<Settings>,
  ): S {
    const { directory: given, envFile, env } = settings;
    const directory =
      this.#directories.get(given) ?? asChangerOf(given, () => pinDirectory(settings));
    this.#directories.set(given, directory);
    const warnings: string[] = [];
    const warn = (message: string): void => void warnings.push(message);
    const fromFiles = envFile.flatMap((path) => readEnvFile(path, warn));
    const variables = { ...inherited, ...Object.fromEntries([...fromFiles, ...env]) };
    // The app's own files say where its code is, and its user must be able to read that anyway.
    const code = asUser(this.#user, () => find(directory, { ...process.env, ...variables }, warn));
    // A command may lead on to another directory.
    return { ...settings, directory, ...code, variables, warnings, stamp: stampOf(code.app ?? '') };
  }

  pinProgram<S extends SectionSettings>(settings: S, inherited: Record<string, string>): S {
    return this.pin(settings, inherited, (...found) =>
      resolveAnyCommand(settings.command ?? [], ...found),
    );
  }

  pinSection(section: Section, inherited: Record<string, string>): Section {
    try {
      return { ...section, settings: this.pinProgram(section.settings, inherited) };
    } catch (error) {
      if (!(error instanceof UsageError) || section.name === APP_NAME) throw error;
      const { role, name } = section;
      error.message = `${role === 'before-deploy' ? role : `${role} ${name}`}: ${error.message}`;
      throw error;
    }
  }
}

/**
 * Resolves the symlinks on the way to the code, and reads the env files, once for a generation. A worker that replaces a
 * crashed one then runs the same release as its peers, wherever `current` points by then.
 */
export function pinRelease(settings: Settings): Settings {
  const { command, app, appPort, loader, sections } = settings;
  const pinning = new Pinning(settings);
  const pinned = pinning.pin(settings, {}, (directory, env, warn) => ({
    ...(command
      ? resolveCommand(command, directory, appPort, env, warn)
      : { app: app && pinApp(settings) }),
    loader: loader && resolveOrRefuse(loader, 'the loader'),
  }));
  const release = {
    ...pinned,
    sections: sections.map((each) => pinning.pinSection(each, pinned.variables)),
  };
  return { ...release, warnings: [...(pinned.warnings ?? []), ...checkMemory(release)] };
}

/** Gives the settings for running `command` in the place of the app of a pinned release. */
export function execSettings(
  pool: Settings,
  command: string[],
  extraEnv: Record<string, string>,
): Settings {
  const main = pool.sections.find(({ name }) => name === APP_NAME);
  const app = main ? settingsOf(pool, main) : pool;
  const settings: Settings = {
    ...{ ...app, command, appAsGiven: shellLine(command), sections: [], env: [], envFile: [] },
    ...{ maxMemory: 0, maxAge: 0, cleanupTimeout: undefined },
  };
  const inherited = { ...extraEnv, ...app.variables, ...app.program?.env };
  return new Pinning(pool).pinProgram(settings, inherited);
}
