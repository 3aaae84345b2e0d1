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

export interface CacheOptions {
  /** This is in bytes, or reads like `'64M'`. The default is 16M. */
  size?: number | string;
}

export interface EntryOptions {
  /** The entry expires after this many milliseconds. */
  ttl?: number | undefined;
}

/** The whole pool shares this map. When it is full, it drops what was used longest ago. */
export interface Cache<Value = unknown> {
  /** Returns a copy of the value, or undefined. */
  get(key: string): Value | undefined;
  set(key: string, value: Value, options?: EntryOptions): void;
  /** Sets the key only if it has no value, and says whether it did. */
  add(key: string, value: Value, options?: EntryOptions): boolean;
  /** Adds to a number, or to 0, and returns the sum. The `ttl` counts only for a new entry. */
  incr(key: string, by?: number, options?: EntryOptions): number;
  /** Says whether the key had a value. */
  delete(key: string): boolean;
  clear(): void;
}

/** `missed` counts the messages that were lost to this subscriber since its last call. */
export type Subscriber<Message> = (message: Message, missed: number) => unknown;

/** A channel carries each message to every subscriber in the pool, in order for each publisher. */
export interface Channel<Message = unknown> {
  publish(message: Message): void;
  /** Returns the function that ends the subscription. */
  subscribe(subscriber: Subscriber<Message>): () => void;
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
