export interface LastReload {
  /** It ended at this time, in milliseconds since the epoch. */
  time: number;
  generation: number;
  outcome: 'succeeded' | 'failed' | 'rolled-back';
  /** This is the first line of the error. */
  error: string | null;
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
}
