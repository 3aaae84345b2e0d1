import { monotonicMs } from '../common/clock';
import { PlainError } from '../common/errors';
import type { JobRun, JobStatus } from '../common/overseer-status';
import { suggest } from '../config/suggest';
import { POOL_IS_STOPPING, type ResultOf } from './control/protocol';
import type { News } from './policy/events';
import type { Member } from './policy/state';
import { afterDue, followRelease, type JobRecord } from './policy/timetable';
import type { Pool } from './pool';

/** A timer knows nothing of a change to the host's clock, so the clock is read this often. */
const LONGEST_SLEEP_MS = 10_000;

type Ended = Extract<News, { type: 'run-ended' }>;

function runOf({ member, exit, failure }: Ended): JobRun {
  const { replaceFor, told, killedFor, generation, startingAt, startedAt } = member;
  const cut = replaceFor === 'max-age' ? 'timed-out' : 'stopped';
  return {
    startedAt,
    durationMs: Math.round(monotonicMs() - startingAt),
    generation,
    outcome: (replaceFor ?? told ?? killedFor) ? cut : failure ? 'failed' : 'succeeded',
    status: exit.status,
    error: failure?.split('\n', 1)[0] ?? null,
  };
}

/** Starts the current release's jobs when they are due or asked for, and keeps their results. */
export class JobRunner {
  readonly #waiters = new Map<string, (result: ResultOf<'job'>) => void>();
  #alarm: NodeJS.Timeout | undefined;

  /** After a succession, `records` are the predecessor's, so no run is repeated or left out. */
  constructor(
    private readonly pool: Pool,
    public records: JobRecord[] = [],
  ) {}

  /** Call this when the current generation has changed. */
  followRelease(): void {
    const { number, settings } = this.pool.state.current;
    if (number === 0) return;
    this.records = followRelease(this.records, settings, Date.now());
    this.#sleep();
  }

  statuses(): JobStatus[] {
    return this.records.map((record) => {
      const member = this.#running(record.name);
      return {
        ...record,
        running: member ? { pid: member.pid, startedAt: member.startedAt } : null,
      };
    });
  }

  /** Resolves once the run has ended. A command that `isResumed` has begun its run already. */
  async runNow(name: string, isResumed: boolean): Promise<ResultOf<'job'>> {
    const running = this.#running(name);
    const { stop, current } = this.pool.state;
    if (!(isResumed && running)) {
      const names = this.records.map((each) => each.name);
      if (stop) throw new PlainError(POOL_IS_STOPPING);
      if (current.number === 0) throw new PlainError('the pool is still starting');
      if (!names.includes(name)) {
        const hint =
          suggest(name, names) || (names.length > 0 ? `; it has ${names.join(', ')}` : '');
        throw new PlainError(`the pool has no job ${JSON.stringify(name)}${hint}`);
      }
      if (running) throw new PlainError(`job ${name} is running already, with pid ${running.pid}`);
      this.pool.runJob(name);
    }
    return new Promise((resolve) => this.#waiters.set(name, resolve));
  }

  hear(news: News): void {
    if (news.type === 'listeners-closed') clearTimeout(this.#alarm);
    if (news.type !== 'run-ended' || news.member.seat.role !== 'job') return;
    const { name } = news.member.seat;
    const run = runOf(news);
    this.#change(name, (job) => ({
      ...job,
      lastRun: run,
      runs: job.runs + 1,
      ...(news.failure ? { failures: job.failures + 1 } : { lastSuccessAt: Date.now() }),
    }));
    this.#waiters.get(name)?.({ run, output: news.exit.output ?? '' });
    this.#waiters.delete(name);
  }

  #running(name: string): Member | undefined {
    return this.pool.state.members.find(({ seat }) => seat.role === 'job' && seat.name === name);
  }

  #change(name: string, change: (job: JobRecord) => JobRecord): void {
    this.records = this.records.map((job) => (job.name === name ? change(job) : job));
  }

  #startDue(): void {
    for (const job of this.pool.state.stop ? [] : this.records) {
      const next = afterDue(job, Date.now());
      if (!next) continue;
      const { name } = job;
      const running = this.#running(name);
      this.#change(name, () => ({ ...next, skipped: next.skipped + (running ? 1 : 0) }));
      if (!running) this.pool.runJob(name);
      else this.pool.dispatch({ type: 'run-skipped', id: running.id });
    }
    this.#sleep();
  }

  #sleep(): void {
    clearTimeout(this.#alarm);
    if (this.records.length === 0 || this.pool.state.stop) return;
    const waits = this.records.map(({ nextRunAt }) => (nextRunAt ?? Infinity) - Date.now());
    const wait = Math.max(1, Math.min(LONGEST_SLEEP_MS, ...waits));
    this.#alarm = setTimeout(() => this.#startDue(), wait).unref();
  }
}
