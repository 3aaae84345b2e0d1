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

export function exitStatusOf(error: unknown): number {
  return error instanceof UsageError ? 2 : 1;
}
