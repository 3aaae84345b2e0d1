// These pure functions say when jobs are due. Times are milliseconds since the epoch.
import type { JobStatus } from '../../common/overseer-status';
import { sectionsOf, type Settings } from '../../common/settings';
import { nextRun } from '../../config/schedule';

export type JobRecord = Omit<JobStatus, 'running'>;

const NEVER_RUN = { lastRun: null, lastSuccessAt: null, runs: 0, failures: 0, skipped: 0 };

/** Gives the records for a release's jobs. A job whose schedule is unchanged keeps its next time. */
export function followRelease(before: JobRecord[], settings: Settings, now: number): JobRecord[] {
  return sectionsOf(settings, 'job').map((job) => {
    const { name, schedule, timezone } = job;
    const old = before.find((each) => each.name === name);
    if (old?.schedule === schedule && old.timezone === timezone) return old;
    return { name, ...NEVER_RUN, ...old, schedule, timezone, nextRunAt: nextRun(job, now) ?? null };
  });
}

/**
 * Gives the record that follows if the job is due. However many of its times have passed, as in a
 * suspend, it is due once. Its next time never goes back, though the clock may.
 */
export function afterDue(job: JobRecord, now: number): JobRecord | undefined {
  if (job.nextRunAt === null || job.nextRunAt > now) return undefined;
  return { ...job, nextRunAt: nextRun(job, now) ?? null };
}
