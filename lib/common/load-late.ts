import { closeSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { PlainError, shortageOf } from './errors';

/** Node may take any failure to read for a missing module, and cache that. So a read is tried first. */
function checkReadable(purpose: string): void {
  try {
    closeSync(openSync(__filename, 'r'));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const gone = `${dirname(__dirname)} has gone; reload the pool`;
    const cause = shortageOf(error) ?? (code === 'ENOENT' ? gone : message);
    throw new PlainError(`cannot load bladefcgi's code for ${purpose}: ${cause}`);
  }
}

/**
 * Wraps each `require` of our own files that can run after a child has loaded. The result may throw,
 * and then tries again at its next call. Its caller must fail one request or command, and no more.
 */
export function loadLate<Module>(purpose: string, load: () => Module): () => Module {
  let loaded: Module | undefined;
  return () => {
    if (loaded === undefined) checkReadable(purpose);
    return (loaded ??= load());
  };
}
