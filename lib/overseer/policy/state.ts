import type { Settings } from '../../common/settings';
import type { ProcessSnapshot, RestartCause } from '../../addon';

/** A place in the pool, which one child holds and its replacement takes over. */
export type Seat =
  | { role: 'worker'; index: number }
  | { role: 'auxiliary'; name: string }
  | { role: 'monitoring' | 'gateway' };

/**
 * A child's life, in order. Only workers are `loaded`, `preparing` (told to) or `prepared`.
 * One that is `leaving` has been told to go, and one that is `draining` has answered.
 */
export type Stage =
  'booting' | 'loaded' | 'preparing' | 'prepared' | 'serving' | 'leaving' | 'draining' | 'killed';

export type KillCause = 'unwanted' | 'boot-timeout' | 'stall-timeout' | 'stop-timeout';

/** Times are milliseconds on a monotonic clock. */
export interface Member {
  seat: Seat;
  generation: number;
  /** Those that it was started with. */
  settings: Settings;
  stage: Stage;
  spawnedAt: number;
  /** When it was told to prepare, and when it was let serve. */
  preparingAt?: number;
  servingAt?: number;
  /** The last order to go, and when the first was given. */
  told?: { order: 'retire' | 'stop' | 'interrupt'; at: number };
  killedFor?: KillCause;
  /** Why it is due to be replaced. */
  replaceFor?: RestartCause;
  /** Its share of each recycling limit, a little under 1, so that workers leave one at a time. */
  allowance: number;
  /** Its scoreboard slot as last read. */
  vitals?: Pick<ProcessSnapshot, 'heartbeatAgeMs' | 'rssBytes' | 'served' | 'inFlight' | 'load'>;
}

/** One version of the code and settings. */
export interface Generation {
  number: number;
  settings: Settings;
}

export type StopMode = 'graceful' | 'interrupt' | 'kill';

export interface Backoff {
  failures: number;
  until: number;
  /** Its last holder never served, and none has since. */
  failedToStart: boolean;
}

/** All that the pool's policy looks at. */
export interface PoolState<M extends Member = Member> {
  /** Number 0 until the first workers are prepared. */
  current: Generation;
  /** The generation that is loading. It serves nothing until all `size` of its workers are prepared. */
  next?: (Generation & { size: number }) | undefined;
  stop?: { mode: StopMode; at: number; lastWorker?: M | undefined };
  size: number;
  auxiliaries: string[];
  /** Oldest first. */
  members: M[];
  /** By `seatName`. */
  backoff: Map<string, Backoff>;
  lastWorkerSpawnAt: number;
  /** How many workers may boot at once, so that a large pool does not time itself out. */
  bootLimit: number;
}

export function seatName(seat: Seat): string {
  if (seat.role === 'worker') return `worker ${seat.index}`;
  return seat.role === 'auxiliary' ? `auxiliary ${seat.name}` : seat.role;
}

export const isWorker = ({ seat }: Member): boolean => seat.role === 'worker';

/** It has never taken a request, so killing it loses none. */
export const isUnopened = ({ stage }: Member): boolean =>
  stage === 'booting' || stage === 'loaded' || stage === 'preparing' || stage === 'prepared';

export const isOpen = ({ stage }: Member): boolean => stage === 'serving';
