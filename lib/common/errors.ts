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

/** Says that descriptors have run out, and what to do, if that is what `error` means. */
export function shortageOf(error: unknown): string | undefined {
  const { code } = error as NodeJS.ErrnoException;
  if (code !== 'EMFILE' && code !== 'ENFILE') return undefined;
  return `out of file descriptors (${code}); raise the limit (ulimit -n, LimitNOFILE)`;
}

/** Call this before taking an error to mean that a file is missing or bad. */
export function throwIfOutOfDescriptors(error: unknown): void {
  if (shortageOf(error)) throw new PlainError(shortageOf(error));
}

export const exitStatusOf = (error: unknown): number => (error instanceof UsageError ? 2 : 1);
