import type { ProcessSnapshot, PoolPhase, RestartCause } from '../../addon';
import type { Deploy } from '../../common/overseer-status';
import type { Settings } from '../../common/settings';
import type { Installation } from '../../common/succession-record';
import { isWorker, KINDS, type Seat } from './seats';
import { type ChildStage, type Dismissal, type RolloutStage, STARTING } from './stages';

export type KillCause =
  'unwanted' | 'boot-timeout' | 'stall-timeout' | 'stop-timeout' | 'cleanup-timeout';
export type StopMode = 'graceful' | 'interrupt' | 'kill';

export type Vitals = Pick<
  ProcessSnapshot,
  | 'heartbeatAgeMs'
  | 'rssBytes'
  | 'served'
  | 'inFlight'
  | 'connections'
  | 'upgraded'
  | 'load'
  | 'waiting'
> & {
  /** This much of `rssBytes` is Node's code and the segment. Only a budget has it measured. */
  sharedBytes?: number;
};

/** A worker's checks of `--health-path` have either `passed` for a while, or failed in a row. */
export type Checks = Readonly<{
  passed?: { since: number; at: number };
  /** Only the last three are kept. */
  failedAt: number[];
  problem?: string;
}>;

/** A member is a child as the policy sees it. Times are milliseconds on a monotonic clock. */
export type Member = Readonly<{
  /** A pid cannot tell members apart, since all that could not be spawned have pid 0. */
  id: number;
  pid: number;
  seat: Seat;
  generation: number;
  /** The child was started with these settings. */
  settings: Settings;
  /** This factor, a little under 1, scales each recycling limit so workers leave one at a time. */
  allowance: number;
  stage: ChildStage;
  /** This one time is in milliseconds since the epoch, and is only for the status. */
  startedAt: number;
  /** `--boot-timeout` counts from here: the spawn, and then the order to prepare. */
  startingAt: number;
  /** Its silence until this time is no stall. A heap snapshot blocks it for a good reason. */
  excusedUntil: number;
  /** Someone else has sent it SIGTERM. */
  isSignalled: boolean;
  /** A restart has brought it in, so until that has succeeded no other copy may run beside it. */
  isAlone?: boolean | undefined;
  /** It leaves, and has been told that its replacement waits for that. */
  isHurried?: boolean | undefined;
  /** Its loader asked for these auxiliary processes. */
  auxiliaries: string[];
  /** It was last let in to serve at this time. */
  servingAt?: number | undefined;
  /** This holds the latest order to leave, and the time of the first. */
  told?: { order: Dismissal; at: number } | undefined;
  killedFor?: KillCause | undefined;
  /** It is due to be replaced for this cause. A run is only stopped. */
  replaceFor?: RestartCause | undefined;
  /** This was its resident memory at the start. */
  startBytes?: number | undefined;
  /** These figures were last read from its scoreboard slot. */
  vitals?: Vitals | undefined;
  checks?: Checks | undefined;
}>;

/** A release is one version of the code and the settings, with its paths pinned. */
export interface Release {
  settings: Settings;
  installation: Installation;
}

/** A generation is a release as one start or reload has loaded it. */
export type Generation = Readonly<Release & { number: number; auxiliaries: string[] }>;

/** `failedToStart` says that the seat's last holder never served, and none has served since. */
export type Backoff = Readonly<{ failures: number; until: number; failedToStart: boolean }>;

/** A seat is in a crash loop after this many failures in a row. */
export const LOOP_LENGTH = 5;

export type Stop = Readonly<{
  mode: StopMode;
  at: number;
  /** Connections wait, and no worker is left to serve them. */
  needsWorker: boolean;
  isListening: boolean;
  /** No worker serves, so the member with this id may finish its start and serve what waits. */
  lastWorker?: number | undefined;
}>;

/** A trend records what the pool's last few samples showed. */
export type Trend = Readonly<{
  sampledAt: number;
  queued: boolean;
  requests: number;
  /** This is the last time at which the pool had no spare worker. */
  neededAt: number;
  atCeiling: boolean;
  /** The log has said why the pool cannot shrink from its present size. */
  hasSaidWhy: boolean;
}>;

export type Probation = Readonly<{
  generation: Generation;
  until: number;
  /** This has the new workers' answers, by id. */
  pings: Record<number, boolean>;
  /** There has been enough traffic for `--rollback-on-errors` to judge. */
  hasEvidence?: true;
}>;

export type Rollout = Readonly<{
  number: number;
  kind: Deploy['kind'];
  stage: RolloutStage;
  /** This is why it is being undone. */
  cause: string | undefined;
  /** Whoever has asked for it should know these, though it succeeds. */
  warnings: string[];
}>;

/** This says how many requests were refused and when the last was, and since when there is a queue. */
export type Strain = Readonly<{ refused: number; refusedAt: number; waitingSince: number }>;

/** The pool's policy looks at nothing but this state, and only `apply` makes the next one. */
export type PoolState = Readonly<{
  /** Its number is 0 until the first workers are prepared. */
  current: Generation;
  /** This generation waits for its `--before-deploy` command. */
  found?: Generation | undefined;
  /** This generation is loading. It serves nothing until all `size` of its workers are prepared. */
  next?: Readonly<{ generation: Generation; size: number }> | undefined;
  /** During a probation, this generation's workers stand by. */
  previous?: Probation | undefined;
  /** This release served before the current one, and `rollback` loads it again. */
  earlier?: Release | undefined;
  rollout?: Rollout | undefined;
  /** This many rollouts have begun. */
  rollouts: number;
  /** Reloads that are asked for during a rollout become one, which then sees the newest code. */
  isReloadDue: boolean;
  /** One of those is a restart, which is a reload with no overlap. */
  isRestartDue: boolean;
  stop?: Stop | undefined;
  /** The pool has ended badly, or will, so the overseer exits with status 1. */
  hasFailed: boolean;
  size: number;
  /** This counts SIGTTINs minus SIGTTOUs, and lasts until a reload changes `--workers`. */
  extra: number;
  /** These processes were scaled to another count, which lasts until a reload changes theirs. */
  scaled: ReadonlyMap<string, number>;
  trend: Trend;
  strain: Strain;
  /** The oldest member comes first. */
  members: readonly Member[];
  /** The keys come from `seatName`. */
  backoff: ReadonlyMap<string, Backoff>;
  /** This has each seat that has seen a crash, by `seatName`. */
  crashes: ReadonlyMap<string, { count: number; lastError: string }>;
  /** The last holders of these seats were replaced for their memory. */
  outgrown: readonly string[];
  /** This is from the last sample. */
  segmentBytes: number;
  /** The log has said that the pool has outgrown `--memory-budget`. */
  isOverBudget: boolean;
  lastWorkerSpawnAt: number;
  /** At most this many workers boot at once, so that a large pool does not time itself out. */
  bootLimit: number;
  /** The pool only shows that its workers can start, for `bladefcgi check`. */
  isCheck: boolean;
}>;

export const emptyPool = (release: Release, bootLimit: number, now: number): PoolState => ({
  current: { ...release, number: 0, auxiliaries: [] },
  rollouts: 0,
  isReloadDue: false,
  isRestartDue: false,
  scaled: new Map(),
  crashes: new Map(),
  hasFailed: false,
  size: 0,
  extra: 0,
  trend: {
    sampledAt: now,
    queued: false,
    requests: 0,
    neededAt: now,
    atCeiling: false,
    hasSaidWhy: false,
  },
  strain: { refused: 0, refusedAt: -Infinity, waitingSince: Infinity },
  members: [],
  backoff: new Map(),
  outgrown: [],
  segmentBytes: 0,
  isOverBudget: false,
  lastWorkerSpawnAt: -Infinity,
  bootLimit,
  isCheck: false,
});

export const isStarting = ({ stage }: Member): boolean => STARTING.some((each) => each === stage);
export const isServing = ({ stage }: Member): boolean => stage === 'serving';
export const isServingWorker = (member: Member): boolean => isWorker(member) && isServing(member);

/** Says how long a child's replacement may take to start. A rollout has as long as it needs. */
export function longestVacancy({ rollout, current }: PoolState): number {
  const { bootTimeout } = current.settings;
  if (rollout || bootTimeout === 0) return Infinity;
  return bootTimeout + Math.max(...Object.values(KINDS).map((kind) => kind.longestBackoffMs));
}

export function phaseOf({ stop, rollout, isReloadDue }: PoolState): PoolPhase {
  if (stop) return 'stopping';
  if (rollout?.number === 1) return 'booting';
  return rollout || isReloadDue ? 'reloading' : 'serving';
}
