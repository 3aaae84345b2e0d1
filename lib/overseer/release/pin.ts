import { existsSync, realpathSync, statSync } from 'node:fs';
import { asChangerOf, asUser } from '../../common/app-paths';
import { UsageError } from '../../common/errors';
import type { Settings } from '../../common/settings';
import { readEnvFile } from '../../config/env-file';
import { resolveCommand } from '../command';
import { childIdentity } from '../host/accounts';
import { distrustChildren } from '../host/app-user';

function resolveOrRefuse(path: string, what: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new UsageError(
      `cannot find ${what} ${path}: ${code === 'ENOENT' ? 'no such file' : message}`,
    );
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

function pinDirectory({ directory, cwd }: Settings): string {
  if (cwd === undefined) {
    return existsSync(directory) ? resolveOrRefuse(directory, 'the working directory') : directory;
  }
  const real = resolveOrRefuse(cwd, '--cwd');
  if (!statSync(real).isDirectory()) throw new UsageError(`--cwd ${cwd} is not a directory`);
  return real;
}

/**
 * Resolves the symlinks on the way to the code, and reads the env files, once for a generation. A worker that replaces a
 * crashed one then runs the same release as its peers, wherever `current` points by then.
 */
export function pinRelease(settings: Settings): Settings {
  const { command, appPort, loader, envFile, env } = settings;
  const user = distrustChildren(childIdentity(settings));
  const directory = asChangerOf(settings.directory, () => pinDirectory(settings));
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  const fromFiles = envFile.flatMap((path) => readEnvFile(path, warn));
  const variables = Object.fromEntries([...fromFiles, ...env]);
  // The app's own files say where its code is, and its user must be able to read that anyway.
  return asUser(user, () => ({
    ...settings,
    // A command may lead on to another directory.
    directory,
    ...(command
      ? resolveCommand(command, directory, appPort, { ...process.env, ...variables }, warn)
      : { app: pinApp(settings) }),
    loader: loader && resolveOrRefuse(loader, 'the loader'),
    variables,
    warnings,
  }));
}
