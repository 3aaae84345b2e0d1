/** A seat is a place in the pool, which one child holds and its replacement takes over. */
export type Seat =
  { role: 'worker'; index: number } | { role: 'auxiliary'; name: string } | { role: 'monitoring' };

export interface Kind {
  /** Node starts the child from this file. */
  entry: string;
  /** It runs the app's code, so it has a scoreboard slot, and each generation replaces it. */
  runsApp: boolean;
  /** It is given the pool's listeners, which it gets only as it starts. */
  listens: boolean;
  /** A child that is ready once `loaded` serves at once. The others wait to be let in. */
  readyOnce: 'loaded' | 'prepared';
  /** It serves on until its replacement does. Otherwise it has exited before that starts. */
  overlaps: boolean;
  /** Its death fails its own generation's rollout, or the pool's start. Otherwise it is a crash. */
  deathFails: 'rollout' | 'start' | 'nothing';
  /** If it keeps crashing after it has served, its replacement waits for this long at most. */
  longestBackoffMs: number;
  /** A graceful stop tells it to leave at once, or only after the workers, which may need it. */
  stops: 'at-once' | 'after-workers';
}

export const KINDS: Record<Seat['role'], Kind> = {
  worker: {
    entry: 'worker/main.js',
    runsApp: true,
    listens: true,
    readyOnce: 'prepared',
    overlaps: true,
    deathFails: 'rollout',
    // One request often kills a worker, and other requests should not wait long for that.
    longestBackoffMs: 1000,
    stops: 'at-once',
  },
  auxiliary: {
    entry: 'auxiliary/main.js',
    runsApp: true,
    listens: false,
    readyOnce: 'loaded',
    overlaps: false,
    deathFails: 'nothing',
    longestBackoffMs: 10_000,
    stops: 'after-workers',
  },
  monitoring: {
    entry: 'monitor/main.js',
    runsApp: false,
    listens: true,
    readyOnce: 'loaded',
    overlaps: true,
    deathFails: 'start',
    longestBackoffMs: 1000,
    stops: 'at-once',
  },
};

export const kindOf = ({ seat }: { seat: Seat }): Kind => KINDS[seat.role];

export const isWorker = ({ seat }: { seat: Seat }): boolean => seat.role === 'worker';

export const workerSeats = (count: number): Seat[] =>
  Array.from({ length: count }, (_, index) => ({ role: 'worker', index }));

export function seatName(seat: Seat): string {
  if (seat.role === 'worker') return `worker ${seat.index}`;
  return seat.role === 'auxiliary' ? `auxiliary ${seat.name}` : seat.role;
}
