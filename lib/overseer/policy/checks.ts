// These pure functions read the workers' answers to --health-path.
import type { Checks, Member } from './state';

const FAILURES = 3;

export function afterCheck(
  before: Checks | undefined,
  problem: string | undefined,
  now: number,
): Checks {
  if (problem === undefined)
    return { failedAt: [], passed: { since: before?.passed?.since ?? now, at: now } };
  return { failedAt: [...(before?.failedAt ?? []), now].slice(-FAILURES), problem };
}

export const isUnhealthy = ({ checks }: Pick<Member, 'checks'>): boolean =>
  checks?.failedAt.length === FAILURES;

/**
 * Says whether `other` was well while `sick` failed, so that the cause is in `sick`. The workers ask
 * at different moments, so one check would be misread as an outage of their database begins or ends.
 */
export function wasWellMeanwhile({ checks }: Member, sick: Member): boolean {
  const [first = Infinity, second = -Infinity] = sick.checks?.failedAt ?? [];
  return !!checks?.passed && checks.passed.at > first && checks.passed.since < second;
}
