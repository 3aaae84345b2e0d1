import type { Settings } from '../../common/settings';
import type { ProcessSnapshot, RestartCause } from '../../addon';
import type { Installation } from '../release/installation';

/** A seat is a place in the pool, which one child holds and its replacement takes over. */
export type Seat =
  { role: 'worker'; index: number } | { role: 'auxiliary'; name: string } | { role: 'monitoring' };

/**
 * A child passes through these stages in order. Only workers are `loaded`, `preparing` (told to
 * prepare) or `prepared`, or on `standby` after a reload, from where they may serve again. A `leaving` child has been told to go, and a `draining` one has answered.
 */
export type Stage =
  | 'booting'
  | 'loaded'
  | 'preparing'
  | 'prepared'
  | 'serving'
  | 'standby'
  | 'leaving'
  | 'draining'
  | 'killed';

export type KillCause = 'unwanted' | 'boot-timeout' | 'stall-timeout' | 'stop-timeout';

/** A member is a child as the policy sees it. Times are milliseconds on a monotonic clock. */
export interface Member {
  seat: Seat;
  generation: number;
  /** The child was started with these settings. */
  settings: Settings;
  stage: Stage;
  spawnedAt: number;
  /** These record when the child was told to prepare, and when it was allowed to serve. */
  preparingAt?: number;
  servingAt?: number;
  /** This holds the latest order to leave, and the time of the first. */
  told?: { order: 'retire' | 'stop' | 'interrupt'; at: number };
  /** A worker is pinged at the end of its probation. */
  ping?: 'sent' | 'answered';
  /** The worker has been told to take this. */
  diagnosis?: 'profile' | 'heap' | undefined;
  /** A heap snapshot is blocking the worker. Its silence until `excusedAt` is no stall either. */
  isFrozen?: boolean;
  excusedAt?: number;
  killedFor?: KillCause;
  /** If this is set, the child is due to be replaced for this cause. */
  replaceFor?: RestartCause;
  /** This factor, a little under 1, scales each recycling limit so workers leave one at a time. */
  allowance: number;
  /** This was its resident memory at the start; memory.ts says when that is. */
  startBytes?: number;
  /** These figures were last read from the child's scoreboard slot. */
  vitals?: Pick<
    ProcessSnapshot,
    'heartbeatAgeMs' | 'rssBytes' | 'served' | 'inFlight' | 'connections' | 'upgraded' | 'load'
  >;
}

/** A release is one version of the code and the settings, with its paths pinned. */
export interface Release {
  settings: Settings;
  installation: Installation;
}

/** A generation is a release as one start or reload has loaded it. */
export interface Generation extends Release {
  number: number;
}

export type StopMode = 'graceful' | 'interrupt' | 'kill';

export interface Backoff {
  failures: number;
  until: number;
  /** This is true if the seat's last holder died before it served, and none has served since. */
  failedToStart: boolean;
}

/** The pool's policy looks at nothing but this state. */
export interface PoolState<M extends Member = Member> {
  /** Its number is 0 until the first workers are prepared. */
  current: Generation;
  /** This generation is loading. It serves nothing until all `size` of its workers are prepared. */
  next?: (Generation & { size: number }) | undefined;
  /** While the current generation is on probation, this one's workers stand by `until` that ends. */
  previous?: { generation: Generation; auxiliaries: string[]; until: number } | undefined;
  stop?: { mode: StopMode; at: number; lastWorker?: M | undefined };
  size: number;
  auxiliaries: string[];
  /** The oldest member comes first. */
  members: M[];
  /** The keys come from `seatName`. */
  backoff: Map<string, Backoff>;
  lastWorkerSpawnAt: number;
  /** At most this many workers boot at once, so that a large pool does not time itself out. */
  bootLimit: number;
}

export function seatName(seat: Seat): string {
  if (seat.role === 'worker') return `worker ${seat.index}`;
  return seat.role === 'auxiliary' ? `auxiliary ${seat.name}` : seat.role;
}

export const isWorker = ({ seat }: Member): boolean => seat.role === 'worker';

/** Says whether a child has yet to serve, in which case killing it loses no request. */
export const isUnopened = ({ stage }: Member): boolean =>
  stage === 'booting' || stage === 'loaded' || stage === 'preparing' || stage === 'prepared';

export const isOpen = ({ stage }: Member): boolean => stage === 'serving';
