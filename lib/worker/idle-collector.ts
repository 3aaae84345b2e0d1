// A worker knows when it is idle, which V8 does not. docs/architecture.md has the figures.
import { native } from '../addon';

/** Only Node 24 lets so much gather. Where V8 collects sooner, going before it costs more than it gains. */
const YOUNG_LIMIT = 26 * 2 ** 20;
/** Above this load, the next request is probably waiting already. */
const CALM_LOAD = 0.75;
/** The first requests load code, and say little of the rest. */
const FIRST_REQUESTS = 8;
/** Large requests may follow small ones, so an estimate holds for only so long. */
const ESTIMATE_MS = 1000;
const REQUESTS_PER_CLOCK_READ = 8;
const TRIM_PAUSE_MS = 5000;
/** A trim of a large heap takes long, so the pause is at least this many times as long. */
const TRIM_PAUSE_FACTOR = 250;
/** These flags tune the young generation, or keep us from getting V8's `gc`. */
const USERS_FLAG =
  /--(?:(?:max-|min-)?semi-space|minor-ms|gc-global|gc-interval|expose-gc-as|freeze-flags)/;
/** An app may replace these. */
const { performance, setImmediate } = globalThis;

export interface Runtime {
  /** Gives the share of the time since the last call in which the event loop was busy. */
  load(): number;
  youngBytes(): number;
  collectYoung(): void;
  trim(): void;
  now(): number;
}

/** Gets V8's `gc` without showing it to the app. */
function findCollector(): (options: { type: 'minor' }) => void {
  const v8: typeof import('node:v8') = require('node:v8');
  const vm: typeof import('node:vm') = require('node:vm');
  const exposed = vm.runInNewContext('globalThis.gc');
  if (exposed) return exposed;
  v8.setFlagsFromString('--expose-gc');
  try {
    return vm.runInNewContext('gc');
  } finally {
    v8.setFlagsFromString('--no-expose-gc');
  }
}

export function realRuntime(): Runtime {
  const isUsersOwn = USERS_FLAG.test(
    [...process.execArgv, process.env.NODE_OPTIONS].join(' ').replaceAll('_', '-'),
  );
  let mark = performance.eventLoopUtilization();
  let collect: ReturnType<typeof findCollector> | undefined;
  return {
    load() {
      const before = mark;
      mark = performance.eventLoopUtilization();
      return performance.eventLoopUtilization(mark, before).utilization;
    },
    youngBytes() {
      if (isUsersOwn) return 0;
      const v8: typeof import('node:v8') = require('node:v8');
      const spaces = v8.getHeapSpaceStatistics();
      return spaces.find(({ space_name: name }) => name === 'new_space')?.space_used_size ?? 0;
    },
    collectYoung: () => (collect ??= findCollector())({ type: 'minor' }),
    trim: native.trimMalloc,
    now: () => performance.now(),
  };
}

/** Collects garbage between the requests of a calm worker. A busy one is left to V8. */
export class IdleCollector {
  #served = 0;
  #lookAfter = FIRST_REQUESTS;
  #lookBy = Infinity;
  #isLookDue = false;
  #isStretchShort = false;
  #bytesBefore = 0;
  #bytesPerRequest = 0;
  #trimAt = 0;

  constructor(
    private readonly isIdle: () => boolean,
    private readonly runtime: Runtime,
  ) {}

  noteRequestEnd(): void {
    const isTime =
      ++this.#served >= this.#lookAfter ||
      (this.#served % REQUESTS_PER_CLOCK_READ === 0 && this.runtime.now() >= this.#lookBy);
    if (!isTime || this.#isLookDue || !this.isIdle()) return;
    this.#isLookDue = true;
    // The reply leaves first.
    setImmediate(() => {
      this.#isLookDue = false;
      if (this.isIdle()) this.#look();
    });
  }

  #look(): void {
    const { runtime } = this;
    const isCalm = runtime.load() < CALM_LOAD;
    let bytes = runtime.youngBytes();
    // Requests differ, so the estimate follows the larger ones and falls only slowly.
    const growth = (bytes - this.#bytesBefore) / this.#served;
    this.#bytesPerRequest = Math.max(growth, 0.9 * this.#bytesPerRequest);
    if (isCalm && bytes >= YOUNG_LIMIT) {
      runtime.collectYoung();
      bytes = runtime.youngBytes();
    } else if (isCalm) this.#trimIfDue();

    // A look makes V8's next collection wake its helper threads, so the next is halfway to the limit.
    const room = YOUNG_LIMIT - (isCalm ? bytes : 0);
    const halfway = room / Math.max(this.#bytesPerRequest, 1) / 2;
    // V8 may have collected during a long stretch, so a short one follows to show the growth.
    this.#isStretchShort = !this.#isStretchShort;
    this.#lookAfter = this.#isStretchShort ? 1 : halfway;
    this.#lookBy = runtime.now() + ESTIMATE_MS;
    [this.#served, this.#bytesBefore] = [0, bytes];
  }

  #trimIfDue(): void {
    const { runtime } = this;
    const began = runtime.now();
    if (began < this.#trimAt) return;
    runtime.trim();
    this.#trimAt = began + Math.max(TRIM_PAUSE_MS, TRIM_PAUSE_FACTOR * (runtime.now() - began));
  }
}
