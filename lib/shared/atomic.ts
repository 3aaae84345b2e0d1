import type { SharedObjects } from '../addon';
import { refuse } from './arguments';
import type { AtomicInt64 } from './types';

function exact(value: number | bigint): number | bigint {
  if (
    typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value)
  ) {
    return value;
  }
  return refuse("an atomic's value", 'a safe integer or a bigint that fits 64 signed bits', value);
}

export class SharedAtomic implements AtomicInt64 {
  readonly #objects: SharedObjects;
  readonly #id: number;

  constructor(objects: SharedObjects, name: string, initial: number | bigint) {
    this.#objects = objects;
    this.#id = objects.openAtomic(name, exact(initial));
  }

  incr(): bigint {
    return this.#objects.fetchAdd(this.#id, 1);
  }

  fetchAdd(amount: number | bigint): bigint {
    return this.#objects.fetchAdd(this.#id, exact(amount));
  }

  load(): bigint {
    return this.#objects.load(this.#id);
  }

  store(value: number | bigint): bigint {
    this.#objects.store(this.#id, exact(value));
    return BigInt(value);
  }

  compareExchange(expected: number | bigint, next: number | bigint): bigint {
    return this.#objects.compareExchange(this.#id, exact(expected), exact(next));
  }
}
