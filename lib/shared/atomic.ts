import type { Member } from '../addon';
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
  readonly #member: Member;
  readonly #id: number;

  constructor(member: Member, name: string, initial: number | bigint) {
    this.#member = member;
    this.#id = member.openAtomic(name, exact(initial));
  }

  incr(): bigint {
    return this.#member.fetchAdd(this.#id, 1);
  }

  fetchAdd(amount: number | bigint): bigint {
    return this.#member.fetchAdd(this.#id, exact(amount));
  }

  load(): bigint {
    return this.#member.load(this.#id);
  }

  store(value: number | bigint): bigint {
    this.#member.store(this.#id, exact(value));
    return BigInt(value);
  }

  compareExchange(expected: number | bigint, next: number | bigint): bigint {
    return this.#member.compareExchange(this.#id, exact(expected), exact(next));
  }
}
