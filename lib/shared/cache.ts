import { log } from '../common/log';
import { parseSize } from '../common/units';
import type { CacheHandle } from '../addon';
import { checkKeys, refuse } from './arguments';
import type { Memory } from './memory';
import { fromStored, toStored } from './stored';
import type { Cache, CacheOptions, EntryOptions } from './types';

const DEFAULT_SIZE = '16M';
const [SMALLEST, LARGEST] = [64 * 1024, 4 * 1024 ** 3];
/** A longer life would overflow the addon's clock, and is as good as none. */
const LONGEST_TTL = 1e12;
const VALUE = "a cache's value";

const checked = (key: string): string =>
  typeof key === 'string' ? key : refuse("a cache's key", 'a string', key);

function ttlOf(options: EntryOptions): number {
  if (options?.ttl === undefined) checkKeys("an entry's options", options, ['ttl']);
  const { ttl = Infinity } = options;
  if (typeof ttl !== 'number' || !(ttl > 0))
    refuse('a ttl', 'a number of milliseconds above 0', ttl);
  return ttl > LONGEST_TTL ? 0 : ttl;
}

export class SharedCache<Value> implements Cache<Value> {
  readonly #handle: CacheHandle;

  constructor(memory: Memory, name: string, options: CacheOptions) {
    checkKeys(`the options of '${name}'`, options, ['size']);
    const { size: given = DEFAULT_SIZE } = options;
    const size = parseSize(String(given));
    if (!(size >= SMALLEST && size <= LARGEST))
      refuse(`the size of '${name}'`, "from '64k' to '4G'", given);
    this.#handle = memory.openCache(name, size);
    if (this.#handle.size !== size) {
      log.warn('a cache keeps its size until a restart', { name, bytes: this.#handle.size });
    }
  }

  get(key: string): Value | undefined {
    return fromStored(this.#handle.get(checked(key))) as Value | undefined;
  }

  set(key: string, value: Value, options?: EntryOptions): void {
    if (options === undefined) this.#handle.set(checked(key), toStored(VALUE, value));
    else this.#handle.set(checked(key), toStored(VALUE, value), ttlOf(options));
  }

  add(key: string, value: Value, options: EntryOptions = {}): boolean {
    return this.#handle.add(checked(key), toStored(VALUE, value), ttlOf(options));
  }

  incr(key: string, by = 1, options: EntryOptions = {}): number {
    if (!Number.isFinite(by)) refuse('the amount of incr', 'a finite number', by);
    const sum = this.#handle.incr(checked(key), by, ttlOf(options));
    if (sum === undefined) throw new TypeError('incr needs a key that holds a number, or nothing');
    return sum;
  }

  delete(key: string): boolean {
    return this.#handle.delete(checked(key));
  }

  clear(): void {
    this.#handle.clear();
  }
}
