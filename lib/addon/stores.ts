import type { Segment } from './shm';

/** The addon stores these. An array holds one value that `v8.serialize` has made. */
export type Stored = string | number | Buffer | [Buffer];

/** A `ttl` is in milliseconds. An entry that is too large throws a RangeError. */
export interface CacheHandle {
  /** The cache has this many bytes, which it was given when the pool first saw its name. */
  readonly size: number;
  get(key: string): Stored | undefined;
  set(key: string, value: Stored, ttl?: number): void;
  add(key: string, value: Stored, ttl?: number): boolean;
  /** Returns undefined if the value is no number. */
  incr(key: string, amount: number, ttl?: number): number | undefined;
  delete(key: string): boolean;
  clear(): void;
}

export interface ChannelHandle {
  publish(message: Stored): void;
  subscribe(): number;
  unsubscribe(subscription: number): void;
  /** After undefined, the next message wakes this process. */
  receive(subscription: number): Stored | undefined;
  takeMissed(subscription: number): number;
}

export interface StoresAddon {
  openCache(segment: Segment, slot: number, name: string, size: number): CacheHandle;
  openChannel(segment: Segment, slot: number, name: string): ChannelHandle;
}
