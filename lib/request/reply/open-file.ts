import type { BigIntStats } from 'node:fs';
import { constants, type FileHandle, open } from 'node:fs/promises';

const MISSING = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ERR_INVALID_ARG_VALUE']);

export const notFound = (): Error => Object.assign(new Error('Not Found'), { status: 404 });

export function missingAs404(error: NodeJS.ErrnoException): never {
  throw MISSING.has(error.code ?? '') ? notFound() : error;
}

/** Opens a regular file, for the caller to close. Anything else is a 404. */
export async function openFile(path: string): Promise<{ handle: FileHandle; stats: BigIntStats }> {
  // Without O_NONBLOCK, opening a FIFO would hold a thread of the pool until a writer came.
  const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(missingAs404);
  try {
    const stats = await handle.stat({ bigint: true });
    if (!stats.isFile()) throw notFound();
    return { handle, stats };
  } catch (error) {
    await handle.close();
    throw error;
  }
}
