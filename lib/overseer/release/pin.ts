import { existsSync, realpathSync, statSync } from 'node:fs';
import { UsageError } from '../../common/errors';
import type { Settings } from '../../common/settings';
import { readEnvFile } from '../../config/env-file';
import { resolveCommand } from '../command';

function resolveOrRefuse(path: string, what: string): string {
  try {
    return realpathSync(path);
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
  if (cwd === undefined) return existsSync(directory) ? realpathSync(directory) : directory;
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
  const directory = pinDirectory(settings);
  const variables = Object.fromEntries([...envFile.flatMap(readEnvFile), ...env]);
  return {
    ...settings,
    ...(command
      ? resolveCommand(command, directory, appPort, { ...process.env, ...variables })
      : { app: pinApp(settings) }),
    loader: loader && resolveOrRefuse(loader, 'the loader'),
    directory,
    variables,
  };
}
