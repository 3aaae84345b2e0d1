import { closeSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { PlainError } from './errors';

const CAUSES: Record<string, string> = {
  EMFILE: 'the process is out of file descriptors (EMFILE)',
  ENFILE: 'the system is out of file descriptors (ENFILE)',
  ENOENT: `${dirname(__dirname)} has gone; reload the pool`,
};

/** Node may report any failure to read as a missing module and remember it, so this asks first. */
function checkReadable(purpose: string): void {
  try {
    closeSync(openSync(__filename, 'r'));
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new PlainError(`cannot load bladefcgi's code for ${purpose}: ${CAUSES[code] ?? message}`);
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
