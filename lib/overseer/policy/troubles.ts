// These pure functions give the reasons for the pool's verdict that only the overseer knows.
import { HEALTHY_AFTER_MS } from './apply/exits';
import { seatName, sectionName } from './seats';
import { LOOP_LENGTH, type PoolState } from './state';
import { wantedSeats } from './wanted';

const REFUSALS_COUNT_FOR_MS = 30_000;
const LONGEST_QUEUE_MS = 10_000;

/** Says whether the seat's holders keep dying, and none has lasted since. */
export function isInCrashLoop({ backoff, members }: PoolState, name: string, now: number): boolean {
  if ((backoff.get(name)?.failures ?? 0) < LOOP_LENGTH) return false;
  return !members.some(
    ({ seat, servingAt = now }) => seatName(seat) === name && now - servingAt >= HEALTHY_AFTER_MS,
  );
}

/** The copies of one thing mostly fail alike, so the first speaks for all. */
function seatTroubles(state: PoolState, now: number): string[] {
  const troubles = new Map<string, string>();
  for (const seat of state.backoff.size > 0 ? wantedSeats(state) : []) {
    const name = seatName(seat);
    const subject =
      seat.role === 'worker'
        ? 'a worker'
        : seat.role === 'process'
          ? `process ${sectionName(seat)}`
          : name;
    const isLoop = isInCrashLoop(state, name, now);
    if (troubles.has(subject) || !(isLoop || state.backoff.get(name)?.failedToStart)) continue;
    const lastError = state.crashes.get(name)?.lastError.replace(name, 'it');
    troubles.set(
      subject,
      `${subject} ${isLoop ? 'is in a crash loop' : 'cannot start'}: ${lastError}`,
    );
  }
  return [...troubles.values()];
}

export function troublesOf(state: PoolState, now: number): string[] {
  const { refusedAt, waitingSince } = state.strain;
  const troubles = seatTroubles(state, now);
  if (now - refusedAt < REFUSALS_COUNT_FOR_MS) {
    troubles.push(`overload: requests were refused in the last ${REFUSALS_COUNT_FOR_MS / 1000} s`);
  } else if (now - waitingSince >= LONGEST_QUEUE_MS) {
    troubles.push(`overload: there has been a queue for over ${LONGEST_QUEUE_MS / 1000} s`);
  }
  return troubles;
}
