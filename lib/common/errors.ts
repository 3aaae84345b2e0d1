import { inspect } from 'node:util';

/** A failure whose message says it all, so that a stack trace would only hide it. */
export class PlainError extends Error {}

/** Bad usage or settings: the command exits with status 2. */
export class UsageError extends PlainError {}

/** Anything thrown, as text for a log: the stack and causes where they help. Never throws. */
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
