import { existsSync, realpathSync } from 'node:fs';
import { UsageError } from '../common/errors';
import type { Settings } from '../common/settings';
import { resolveCommand } from './command';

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

/**
 * Resolves the symlinks on the way to the code, once for a generation. A worker that replaces a
 * crashed one then runs the same release as its peers, wherever `current` points by then.
 */
export function pinRelease(settings: Settings): Settings {
  const { app, command, appPort, loader } = settings;
  const directory = existsSync(settings.directory)
    ? realpathSync(settings.directory)
    : settings.directory;
  return {
    ...settings,
    ...(command
      ? resolveCommand(command, directory, appPort)
      : { app: resolveOrRefuse(app, 'the app') }),
    loader: loader && resolveOrRefuse(loader, 'the loader'),
    directory,
  };
}
