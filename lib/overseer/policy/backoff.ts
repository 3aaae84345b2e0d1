import type { Backoff, Member } from './state';

const FIRST_DELAY_MS = 100;
/** A child that has served this long was healthy, so its seat's count of failures starts again. */
const HEALTHY_AFTER_MS = 5000;
/** One request often kills a serving worker, and other requests should not wait long for that. */
const MAX_DELAY_AFTER_SERVING_MS = 1000;
const MAX_DELAY_MS = 10_000;

/** Sets the delay before a respawn. The first crash has none; later ones in a row double it. */
export function backOff(
  previous: Backoff | undefined,
  { seat, servingAt }: Pick<Member, 'seat' | 'servingAt'>,
  now: number,
): Backoff {
  const served = servingAt !== undefined;
  const wasHealthy = served && now - servingAt >= HEALTHY_AFTER_MS;
  const failures = wasHealthy ? 1 : (previous?.failures ?? 0) + 1;
  const ceiling = served && seat.role !== 'auxiliary' ? MAX_DELAY_AFTER_SERVING_MS : MAX_DELAY_MS;
  const delay = failures === 1 ? 0 : Math.min(ceiling, FIRST_DELAY_MS * 2 ** (failures - 2));
  return { failures, until: now + delay, failedToStart: !served };
}
