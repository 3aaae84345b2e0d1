export interface SemaphoreOptions {
  /** Unless this is false, a dead process's permits come back. Turn it off for signalling. */
  reclaim?: boolean;
}

export interface AcquireOptions {
  /** Ends the wait with the signal's reason. */
  signal?: AbortSignal;
  /** After this many milliseconds, the wait ends with an error named `TimeoutError`. */
  timeout?: number;
}

/** The whole pool shares a semaphore's permits. Waiters are served in order of arrival. */
export interface Semaphore {
  /** Takes a permit, waiting for one without blocking the event loop. */
  acquire(options?: AcquireOptions): Promise<void>;
  /** Takes a permit, and blocks the process until there is one. */
  acquireSync(options?: Pick<AcquireOptions, 'timeout'>): void;
  /** Takes a permit if one is free and no waiter has a claim to it. */
  tryAcquire(): boolean;
  release(): void;
  /** Holds a permit while `fn` runs, and until its promise settles. */
  use<T>(fn: () => T, options?: AcquireOptions): Promise<Awaited<T>>;
  /** Returns the number of permits that are free now. */
  value(): number;
}

/** The whole pool shares this signed 64-bit integer. It wraps on overflow. */
export interface AtomicInt64 {
  /** Adds 1 and returns the value before. */
  incr(): bigint;
  /** Returns the value before. */
  fetchAdd(amount: number | bigint): bigint;
  load(): bigint;
  /** Returns the value stored. */
  store(value: number | bigint): bigint;
  /** Stores `next` if the value is `expected`. Returns the value before, either way. */
  compareExchange(expected: number | bigint, next: number | bigint): bigint;
}

export type Labels<Label extends string> = Record<Label, string | number | boolean>;

export interface MetricOptions<Label extends string> {
  help?: string;
  labelNames?: readonly Label[];
}

export interface GaugeOptions<Label extends string> extends MetricOptions<Label> {
  /**
   * With `process`, the default, each process has its own value, and the pool reports the sum over
   * those alive. With `pool` there is one value, which any process changes and which outlives them.
   */
  scope?: 'process' | 'pool';
}

export interface HistogramOptions<Label extends string> extends MetricOptions<Label> {
  /** These are the upper bounds, rising. The default suits seconds, from 0.005 to 10. */
  buckets?: readonly number[];
}

export interface Counter<Label extends string = never> {
  inc(amount?: number): void;
  inc(labels: Labels<Label>, amount?: number): void;
  /** Returns the series with these labels. Updating it is cheaper than giving labels each time. */
  labels(labels: Labels<Label>): Counter;
}

export interface Gauge<Label extends string = never> {
  set(value: number): void;
  set(labels: Labels<Label>, value: number): void;
  inc(amount?: number): void;
  inc(labels: Labels<Label>, amount?: number): void;
  dec(amount?: number): void;
  dec(labels: Labels<Label>, amount?: number): void;
  labels(labels: Labels<Label>): Gauge;
}

export interface Histogram<Label extends string = never> {
  observe(value: number): void;
  observe(labels: Labels<Label>, value: number): void;
  labels(labels: Labels<Label>): Histogram;
}
