import { statSync } from 'node:fs';
import { extname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PlainError } from '../common/errors';
import { withSourceLine } from './source-line';

const TYPESCRIPT_EXTENSIONS = new Set(['.ts', '.mts', '.cts', '.tsx']);

/** Returns the default export, or `module.exports`, of the module at an absolute path. */
export async function loadModule(path: string): Promise<unknown> {
  checkIsFile(path);
  try {
    return unwrapTranspiled((await importOrRequire(path)).default);
  } catch (error) {
    throw withSourceLine(error);
  }
}

function checkIsFile(path: string): void {
  let isDirectory;
  try {
    isDirectory = statSync(path).isDirectory();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const reasons: Record<string, string> = { ENOENT: 'no such file', EACCES: 'permission denied' };
    throw new PlainError(`cannot load ${path}: ${reasons[code ?? ''] ?? code}`);
  }
  if (isDirectory) {
    throw new PlainError(`cannot load ${path}: it is a directory; name the module's file`);
  }
}

async function importOrRequire(path: string): Promise<{ default?: unknown }> {
  try {
    return await import(pathToFileURL(path).href);
  } catch (error) {
    if (!isUnknownExtension(error, path)) throw error;
    const extension = extname(path);
    // Compilers preloaded with --require hook only into require().
    if (extension in require.extensions) return { default: require(path) };
    throw new PlainError(
      TYPESCRIPT_EXTENSIONS.has(extension)
        ? `cannot load ${path}: Node ${process.version} does not run ${extension} files by itself; ` +
            'compile the app, add --node-arg=--import=tsx, or use the type stripping of Node 22.18 and later'
        : `cannot load ${path}: Node does not load ${extension} files as modules`,
    );
  }
}

function isUnknownExtension(error: unknown, path: string): boolean {
  return (
    error instanceof Error &&
    (error as NodeJS.ErrnoException).code === 'ERR_UNKNOWN_FILE_EXTENSION' &&
    error.message.includes(`"${extname(path)}"`)
  );
}

/** A module compiled from ESM to CommonJS has its default export one level further down. */
function unwrapTranspiled(value: unknown): unknown {
  const wrapped = typeof value === 'object' && value !== null && Object.hasOwn(value, 'default');
  return wrapped ? (value as { default: unknown }).default : value;
}
