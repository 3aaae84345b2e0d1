import type {
  AtomicInt64,
  Cache,
  CacheOptions,
  Channel,
  Counter,
  Gauge,
  GaugeOptions,
  Histogram,
  HistogramOptions,
  MetricOptions,
  Semaphore,
  SemaphoreOptions,
} from '../shared/types';

/** Gives text in Prometheus's format. */
export type MetricsSource = () => string | Promise<string>;

/** The loader gets this object as its argument, and the app from `getBlade`. */
export interface Blade {
  /** The index starts at 0, and is undefined in an auxiliary process. */
  readonly workerIndex: number | undefined;
  isWorker(): boolean;
  /** Returns APP as it was given. */
  applicationPath(): string;
  /** Loads APP, and resolves to what it exports. */
  loadApplication<App = unknown>(): Promise<App>;
  /** Shows a character in this worker's place on the scoreboard until it is idle again. */
  setWorkerStatus(octet: string | number): void;

  /** Has one process of the pool run `fn`, which must go on until `signal` aborts. */
  requestAuxiliaryProcess(name: string, fn: (signal: AbortSignal) => unknown): void;
  /** Runs `fn` in one process for each start or reload, and gives every process its result. */
  once<T>(name: string, fn: () => T): Promise<Awaited<T>>;

  newSemaphore(name: string, initial: number, options?: SemaphoreOptions): Semaphore;
  newAtomicInt64(name: string, initial?: number | bigint): AtomicInt64;
  newCache<Value = unknown>(name: string, options?: CacheOptions): Cache<Value>;
  newChannel<Message = unknown>(name: string): Channel<Message>;
  /** Has `--metrics` serve what `source` gives in this process, with a `worker` label. */
  addMetricsSource(source: MetricsSource): void;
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
  /** These entries are added to the `env` of every request. */
  env?: Entries;
  /** This app is served. If it is left out, APP is. */
  app?: unknown;
}

/** The `--loader` module exports this function by default. */
export type Loader<Entries extends object = object> = (
  blade: Blade,
) => LoaderResult<Entries> | void | Promise<LoaderResult<Entries> | void>;

/** Gives the type that a loader adds to `env`, as in `Application<EntriesOf<typeof loader>>`. */
export type EntriesOf<L extends (blade: Blade) => unknown> =
  Exclude<Awaited<ReturnType<L>>, void> extends { env?: infer Entries extends object }
    ? Entries
    : object;
