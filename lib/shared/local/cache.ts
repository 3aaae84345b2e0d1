import type { CacheHandle, Stored } from '../../addon';
import { type Place, WaitQueue } from '../wait-queue';
import { copyOf, MEBIBYTE, paddedSizeOf, sizeOf } from './bytes';

const HEAD_BYTES = 16;
/** A block holds this much of an entry, and takes this much of the cache's size. */
const [BLOCK_HOLDS, BLOCK_TAKES] = [120, 160];

interface Entry {
  key: string;
  value: Stored;
  expires: number;
  takes: number;
}

/** Every library of fake timers moves `Date`, so a test can make an entry expire. */
const expiryAfter = (ttl = 0): number => (ttl === 0 ? Infinity : Date.now() + ttl);

export class LocalCache implements CacheHandle {
  readonly #places = new Map<string, Place<Entry>>();
  readonly #byLastUse = new WaitQueue<Entry>();
  #taken = 0;

  constructor(
    private readonly name: string,
    readonly size: number,
  ) {}

  get(key: string): Stored | undefined {
    const entry = this.#live(key);
    if (!entry) return undefined;
    this.#put(entry);
    return copyOf(entry.value);
  }

  set(key: string, value: Stored, ttl?: number): void {
    this.#put(this.#entry(key, value, ttl));
  }

  add(key: string, value: Stored, ttl?: number): boolean {
    const entry = this.#entry(key, value, ttl);
    if (this.#live(key)) return false;
    this.#put(entry);
    return true;
  }

  incr(key: string, amount: number, ttl?: number): number | undefined {
    const entry = this.#live(key) ?? this.#entry(key, 0, ttl);
    if (typeof entry.value !== 'number') return undefined;
    this.#put(entry);
    return (entry.value += amount);
  }

  delete(key: string): boolean {
    const place = this.#places.get(key);
    if (!place) return false;
    this.#places.delete(key);
    this.#byLastUse.remove(place);
    this.#taken -= place.item.takes;
    return place.item.expires > Date.now();
  }

  clear(): void {
    for (const key of this.#places.keys()) this.delete(key);
  }

  #live(key: string): Entry | undefined {
    const entry = this.#places.get(key)?.item;
    return entry && entry.expires > Date.now() ? entry : undefined;
  }

  #entry(key: string, value: Stored, ttl: number | undefined): Entry {
    const room = Math.min(Math.floor(this.size / 8), 8 * MEBIBYTE);
    if (sizeOf(key) + sizeOf(value) > room) {
      throw new RangeError(
        `the entry is too large for the cache '${this.name}': a key and its value may have ${room} bytes`,
      );
    }
    const blocks = Math.ceil((HEAD_BYTES + paddedSizeOf(key) + paddedSizeOf(value)) / BLOCK_HOLDS);
    return { key, value: copyOf(value), expires: expiryAfter(ttl), takes: blocks * BLOCK_TAKES };
  }

  #put(entry: Entry): void {
    this.delete(entry.key);
    this.#places.set(entry.key, this.#byLastUse.push(entry));
    this.#taken += entry.takes;
    while (this.#taken > this.size) this.delete((this.#byLastUse.first as Entry).key);
  }
}
