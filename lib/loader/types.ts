import type {
  AtomicInt64,
  Counter,
  Gauge,
  GaugeOptions,
  Histogram,
  HistogramOptions,
  MetricOptions,
  Semaphore,
  SemaphoreOptions,
} from '../shared/types';

/** What a loader is given. */
export interface Blade {
  /** From 0; undefined in an auxiliary process. */
  readonly workerIndex: number | undefined;
  isWorker(): boolean;
  /** APP, as it was given. */
  applicationPath(): string;
  /** What APP exports. */
  loadApplication<App = unknown>(): Promise<App>;
  /** Shows a character in this worker's place on the scoreboard until it is idle again. */
  setWorkerStatus(octet: string | number): void;

  /** Has one process of the pool run `fn`, which must go on until `signal` aborts. */
  requestAuxiliaryProcess(name: string, fn: (signal: AbortSignal) => unknown): void;
  /** Runs `fn` in one process for each start or reload, and gives every process its result. */
  once<T>(name: string, fn: () => T): Promise<Awaited<T>>;

  newSemaphore(name: string, initial: number, options?: SemaphoreOptions): Semaphore;
  newAtomicInt64(name: string, initial?: number | bigint): AtomicInt64;
  newCounter<Label extends string = never>(
    name: string,
    options?: MetricOptions<Label>,
  ): Counter<Label>;
  newGauge<Label extends string = never>(name: string, options?: GaugeOptions<Label>): Gauge<Label>;
  newHistogram<Label extends string = never>(
    name: string,
    options?: HistogramOptions<Label>,
  ): Histogram<Label>;
}

export interface LoaderResult<Entries extends object = object> {
  /** Added to the `env` of every request. */
  env?: Entries;
  /** What to serve; APP when it is left out. */
  app?: unknown;
}

/** The default export of the `--loader` module. */
export type Loader<Entries extends object = object> = (
  blade: Blade,
) => LoaderResult<Entries> | void | Promise<LoaderResult<Entries> | void>;

/** What a loader adds to `env`, as in `Application<EntriesOf<typeof loader>>`. */
export type EntriesOf<L extends (blade: Blade) => unknown> =
  Exclude<Awaited<ReturnType<L>>, void> extends { env?: infer Entries extends object }
    ? Entries
    : object;
