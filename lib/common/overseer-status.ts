export interface LastReload {
  /** It ended at this time, in milliseconds since the epoch. */
  time: number;
  generation: number;
  outcome: 'succeeded' | 'failed' | 'rolled-back';
  /** This is the first line of the error. */
  error: string | null;
}

/** This is the start, or one attempt to change what serves. */
export interface Deploy {
  generation: number;
  kind: 'start' | 'reload' | 'restart' | 'rollback';
  /** The time is in milliseconds since the epoch. */
  startedAt: number;
  /** This is the real directory of its code, or null if that was not found. */
  release: string | null;
  /** These are null while it is under way. Its probation is part of it. */
  durationMs: number | null;
  outcome: LastReload['outcome'] | null;
  /** This is the first line of the error. */
  error: string | null;
}

/**
 * This is one copy of a `[processes.NAME]`, or its empty seat. A copy and its replacement share an
 * index. Times here and below are milliseconds since the epoch.
 */
export interface ProcessCopy {
  name: string;
  index: number;
  /** While it is `waiting` to be started again, it has no pid and no `startedAt`. */
  state: 'booting' | 'serving' | 'draining' | 'waiting';
  pid: number | null;
  startedAt: number | null;
  generation: number;
  /** The release that serves keeps this seat filled. Otherwise the seat is coming, or going. */
  isWanted: boolean;
  /** Only a Node program joins the pool, and can be profiled or report on its event loop. */
  isNode: boolean;
  /** This counts the crashes in its seat since the pool started. */
  crashes: number;
  /** It has crashed five times in a row, and has not yet run long enough to count as recovered. */
  crashLoop: boolean;
  /** This is the first line of the seat's last crash. */
  lastError: string | null;
}

export interface JobRun {
  startedAt: number;
  durationMs: number;
  generation: number;
  /** A run is `stopped` by the pool's stop or for its memory, and then counts as a failure. */
  outcome: 'succeeded' | 'failed' | 'timed-out' | 'stopped';
  /** This is the exit status, or 128 plus the number of the signal that ended it. */
  status: number;
  /** This is the first line of what went wrong. */
  error: string | null;
}

export interface JobStatus {
  name: string;
  schedule: string;
  timezone: string;
  running: { pid: number; startedAt: number } | null;
  lastRun: JobRun | null;
  /** The last run that succeeded ended at this time. */
  lastSuccessAt: number | null;
  nextRunAt: number | null;
  /** These count since the pool started. A run is `skipped` if the last one is still going. */
  runs: number;
  failures: number;
  skipped: number;
}

/** Only the overseer knows this part of the status, and it tells the monitor. */
export interface OverseerStatus {
  name: string | null;
  /** This is the overseer's pid. */
  pid: number;
  /** This is the real directory of the code that serves. */
  release: string;
  /** The workers that serve run on these. */
  versions: { node: string; bladefcgi: string };
  lastReload: LastReload | null;
  processes: ProcessCopy[];
  jobs: JobStatus[];
  /** These are the last ten, and the newest comes first. */
  deploys: Deploy[];
}

/** The status shows these two as part of `health` and of `workers`. */
export interface OverseerFacts extends OverseerStatus {
  troubles: string[];
  /** This has what was wrong with each unhealthy worker's last check, by pid. */
  unhealthy: Record<number, string>;
}
