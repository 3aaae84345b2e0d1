// Prometheus keeps the label `job` for itself, so processes and jobs are both labelled `name`.
import type { JobStatus } from '../common/overseer-status';
import { counter, gauge, type Sample } from './exposition';
import type { CopyStatus, PoolStatus } from './status-types';

const STATES: CopyStatus['state'][] = ['booting', 'serving', 'draining', 'waiting'];

const seconds = (ms: number | null | undefined): number | null =>
  ms === null || ms === undefined ? null : ms / 1000;

export function processMetrics({ processes }: PoolStatus): string[] {
  const names = [...new Set(processes.map(({ name }) => name))];
  const copiesOf = (name: string) => processes.filter((copy) => copy.name === name);
  const states = names.flatMap((name) =>
    STATES.map((state): Sample => [
      [
        ['name', name],
        ['state', state],
      ],
      copiesOf(name).filter((copy) => copy.state === state).length,
    ]),
  );
  const loops = names.map((name): Sample => [
    [['name', name]],
    Number(copiesOf(name).some(({ crashLoop }) => crashLoop)),
  ]);
  // A copy and its replacement share an index, and a series may appear only once.
  const highest = (read: (copy: CopyStatus) => number | null): Sample[] => {
    const samples = new Map<string, Sample>();
    for (const copy of processes) {
      const [key, value] = [`${copy.name} ${copy.index}`, read(copy)];
      if (value === null || value < (samples.get(key)?.[1] ?? 0)) continue;
      samples.set(key, [
        [
          ['name', copy.name],
          ['copy', copy.index],
        ],
        value,
      ]);
    }
    return [...samples.values()];
  };
  const crashes = highest((copy) => copy.crashes);
  const memory = highest(({ rssBytes }) => rssBytes);
  const cpu = highest(({ cpuMs }) => seconds(cpuMs));
  return [
    gauge('process_copies', 'Copies of a process, by state.', states),
    gauge('process_crash_loop', 'Whether a copy of the process is in a crash loop.', loops),
    counter('process_crashes', "Crashes in the copy's seat.", crashes),
    gauge('process_resident_memory_bytes', 'Resident memory of the copy.', memory),
    gauge('process_cpu_seconds', 'CPU time of the present copy.', cpu),
  ];
}

export function jobMetrics({ jobs }: PoolStatus): string[] {
  const each = (read: (job: JobStatus) => number | null): Sample[] =>
    jobs.flatMap((job): Sample[] => {
      const value = read(job);
      return value === null ? [] : [[[['name', job.name]], value]];
    });
  const running = each((job) => Number(job.running !== null));
  const runs = each((job) => job.runs);
  const failures = each((job) => job.failures);
  const skipped = each((job) => job.skipped);
  const results = each(({ lastRun }) => lastRun && Number(lastRun.outcome === 'succeeded'));
  const durations = each(({ lastRun }) => seconds(lastRun?.durationMs));
  const successes = each(({ lastSuccessAt }) => seconds(lastSuccessAt));
  const next = each(({ nextRunAt }) => seconds(nextRunAt));
  return [
    gauge('job_running', 'Whether the job is running.', running),
    counter('job_runs', 'Runs of the job.', runs),
    counter('job_failures', 'Runs that failed, timed out or were stopped.', failures),
    counter('job_skipped', 'Runs left out, as the last one was still going.', skipped),
    gauge('job_last_run_succeeded', 'Whether the last run succeeded.', results),
    gauge('job_last_run_duration_seconds', 'Time that the last run took.', durations),
    gauge('job_last_success_time_seconds', 'When a run last succeeded, in Unix time.', successes),
    gauge('job_next_run_time_seconds', 'When the next run is due, in Unix time.', next),
  ];
}
