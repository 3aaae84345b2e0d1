import { inspect } from 'node:util';

const MAX_NAME_BYTES = 200;

/** Throws the error for an argument that is not what `expected` describes. */
export function refuse(what: string, expected: string, value: unknown): never {
  const shown = inspect(value, { depth: 0, maxStringLength: 60, breakLength: Infinity });
  const isNumeric = typeof value === 'number' || typeof value === 'bigint';
  throw new (isNumeric ? RangeError : TypeError)(`${what} must be ${expected}, not ${shown}`);
}

/** Names appear in process titles and in lines of the stats socket. */
export function checkName(name: unknown): asserts name is string {
  if (typeof name !== 'string' || !/^[^\p{Cc}\p{Cs}]+$/u.test(name)) {
    refuse('a name', 'a non-empty string without control characters', name);
  }
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) {
    refuse('a name', `at most ${MAX_NAME_BYTES} bytes long`, name);
  }
}

export function checkFunction(what: string, fn: unknown): void {
  if (typeof fn !== 'function') refuse(what, 'a function', fn);
}

/** A misspelt key would otherwise be ignored. */
export function checkKeys(what: string, object: unknown, known: readonly string[]): void {
  if (typeof object !== 'object' || object === null || Array.isArray(object)) {
    refuse(what, 'an object', object);
  }
  const unknown = Object.keys(object).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    const allowed = known.length > 0 ? `only ${known.join(', ')}` : 'no keys';
    throw new TypeError(`${what} may have ${allowed}, not ${inspect(unknown)}`);
  }
}
