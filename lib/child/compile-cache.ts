// Importing this turns the cache on. A child does that first, so the cache covers our own code too.
import { lstatSync, mkdirSync } from 'node:fs';
import Module from 'node:module';

// Both functions are missing before Node 22.
const cache = Module as {
  enableCompileCache?(directory: string): void;
  flushCompileCache?(): void;
};

/**
 * Turns on the compile cache, if its directory belongs to the child's user alone. The cache holds
 * code that will be run, and Node's default directory is shared by all users.
 */
function enableCompileCache(): void {
  if (!cache.enableCompileCache || process.env.NODE_DISABLE_COMPILE_CACHE) return;
  const uid = process.geteuid?.();
  const directory = `${process.env.TMPDIR || '/tmp'}/bladefcgi-compile-cache-${uid}`;
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    const found = lstatSync(directory);
    if (found.isDirectory() && found.uid === uid && (found.mode & 0o077) === 0) {
      cache.enableCompileCache(directory);
    }
  } catch {
    // Without a cache, a child only starts more slowly.
  }
}

enableCompileCache();

/** Saves the cache now. Node would do so at exit, too late for this process's replacement. */
export function saveCompileCache(): void {
  cache.flushCompileCache?.();
}
