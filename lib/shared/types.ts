export interface SemaphoreOptions {
  /** Whether the permits that a dead process held come back. Turn it off for a signal. */
  reclaim?: boolean;
}

export interface AcquireOptions {
  /** Ends the wait with the signal's reason. */
  signal?: AbortSignal;
  /** Milliseconds after which the wait ends with an error named `TimeoutError`. */
  timeout?: number;
}

/** A count of permits that the whole pool shares. Waiters are served in order of arrival. */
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
  /** The permits that are free now. */
  value(): number;
}

/** A signed 64-bit integer that the whole pool shares. It wraps on overflow. */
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
   * `process`, the default: each process has a value of its own, and the pool reports the sum over
   * those alive. `pool`: there is one value, which any process changes and which outlives them all.
   */
  scope?: 'process' | 'pool';
}

export interface HistogramOptions<Label extends string> extends MetricOptions<Label> {
  /** Upper bounds, rising. The default suits seconds, from 0.005 to 10. */
  buckets?: readonly number[];
}

export interface Counter<Label extends string = never> {
  inc(amount?: number): void;
  inc(labels: Labels<Label>, amount?: number): void;
  /** The series with these labels, which is cheaper to update than by giving them each time. */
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
