import { APP_NAME, type Settings, settingsOf } from '../../common/settings';

/** A seat is a place in the pool, which one child holds and its replacement takes over. */
export type Seat =
  | { role: 'worker'; index: number }
  | { role: 'process'; name: string; index: number }
  | { role: 'auxiliary'; name: string }
  | { role: 'job' | 'exec'; name: string }
  | { role: 'before-deploy' }
  | { role: 'monitoring' };

export interface Kind {
  /**
   * Node starts the child from this file. Without one it is a program of the user's, which works
   * from its start, and so is asked to leave even while it boots.
   */
  entry: string | undefined;
  /** It runs the app's code, so it has a scoreboard slot, and each generation replaces it. */
  runsApp: boolean;
  /** It is given the pool's listeners, which it gets only as it starts. */
  listens: boolean;
  /** It runs once, and its exit is its result. Nothing replaces it, not even a reload. */
  isRun: boolean;
  /** A child that is ready once `prepared` waits to be let in. The others serve at once. */
  readyOnce: 'spawned' | 'loaded' | 'prepared';
  /** It may serve on until its replacement does. Otherwise it has exited before that starts. */
  overlaps: boolean;
  /** Its death fails its own generation's rollout, or the pool's start. Otherwise it is a crash. */
  deathFails: 'rollout' | 'start' | 'nothing';
  /** If it keeps crashing after it has served, its replacement waits for this long at most. */
  longestBackoffMs: number;
  /** A graceful stop tells it to leave at once, or only after the workers, which may need it. */
  stops: 'at-once' | 'after-workers';
}

const RUN: Kind = {
  entry: undefined,
  runsApp: true,
  listens: false,
  isRun: true,
  readyOnce: 'spawned',
  overlaps: true,
  deathFails: 'nothing',
  longestBackoffMs: 0,
  stops: 'at-once',
};

export const KINDS: Record<Seat['role'], Kind> = {
  worker: {
    entry: 'worker/main.js',
    runsApp: true,
    listens: true,
    isRun: false,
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
    isRun: false,
    readyOnce: 'loaded',
    overlaps: false,
    deathFails: 'nothing',
    longestBackoffMs: 10_000,
    stops: 'after-workers',
  },
  process: {
    entry: undefined,
    runsApp: true,
    listens: false,
    isRun: false,
    readyOnce: 'loaded',
    overlaps: true,
    deathFails: 'rollout',
    longestBackoffMs: 10_000,
    stops: 'after-workers',
  },
  job: RUN,
  exec: RUN,
  'before-deploy': { ...RUN, deathFails: 'rollout' },
  monitoring: {
    entry: 'monitor/main.js',
    runsApp: false,
    listens: true,
    isRun: false,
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

/** These load before their generation takes over: its workers and its processes. */
export const isRolledOut = (holder: { seat: Seat }): boolean =>
  kindOf(holder).deathFails === 'rollout' && !kindOf(holder).isRun;

export const isProgram = (holder: { seat: Seat }): boolean => kindOf(holder).entry === undefined;

/** A run, and a program that is not Node's, are told to leave by a signal instead of an order. */
export const takesSignals = (holder: { seat: Seat; settings: Settings }): boolean =>
  kindOf(holder).isRun || holder.settings.program?.isForeign === true;

export function seatName(seat: Seat): string {
  const name = 'name' in seat && seat.role !== 'exec' ? ` ${seat.name}` : '';
  return `${seat.role}${name}${'index' in seat ? ` ${seat.index}` : ''}`;
}

/** Names the part of the release that a seat belongs to. */
export function sectionName(seat: Seat): string | undefined {
  if (seat.role === 'worker' || seat.role === 'auxiliary') return APP_NAME;
  if (seat.role === 'process' || seat.role === 'job') return seat.name;
  return seat.role === 'before-deploy' ? seat.role : undefined;
}

/** Gives the settings with which a child of a release runs in `seat`. */
export function seatSettings(seat: Seat, pool: Settings): Settings {
  const section =
    isProgram({ seat }) && pool.sections.find(({ name }) => name === sectionName(seat));
  return section ? settingsOf(pool, section) : pool;
}
