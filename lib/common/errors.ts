import { inspect } from 'node:util';

/** This error's message says it all, so it is shown without a stack trace. */
export class PlainError extends Error {}

/** Bad usage or settings throw this, and the command then exits with status 2. */
export class UsageError extends PlainError {}

/** Turns anything thrown into log text, with its stack and causes if they help. Never throws. */
export function describeError(error: unknown): string {
  try {
    if (error instanceof PlainError) return error.message;
    return typeof error === 'string' ? error : inspect(error);
  } catch {
    return 'a thrown value that cannot be printed';
  }
}

/** Call this before taking an error to mean that a file is missing or bad. */
export function throwIfOutOfDescriptors(error: unknown): void {
  const { code } = error as NodeJS.ErrnoException;
  if (code !== 'EMFILE' && code !== 'ENFILE') return;
  throw new PlainError(
    `out of file descriptors (${code}); raise the limit (ulimit -n, LimitNOFILE)`,
  );
}

export function exitStatusOf(error: unknown): number {
  return error instanceof UsageError ? 2 : 1;
}
