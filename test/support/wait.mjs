import { setTimeout as sleep } from 'node:timers/promises';

/** A reply that is lost must fail its test, and not hang the run. */
export const REPLY_DEADLINE_MS = 60_000;

/**
 * Polls until `condition` gives a truthy value, and returns that. A throw counts as "not yet",
 * so the condition may be an assertion; the last one is the cause of the time-out.
 * `what` is a string, or a function that makes one at the time-out.
 */
export async function waitFor(condition, { timeout = 30_000, what = String(condition) } = {}) {
  const timedOut = new Error();
  const deadline = performance.now() + timeout;
  for (let pause = 2; ; pause = Math.min(pause * 2, 40)) {
    try {
      const value = await condition();
      if (value) return value;
    } catch (error) {
      timedOut.cause = error;
    }
    if (performance.now() > deadline) break;
    await sleep(pause);
  }
  timedOut.message = `timed out waiting for ${typeof what === 'function' ? what() : what}`;
  throw timedOut;
}
