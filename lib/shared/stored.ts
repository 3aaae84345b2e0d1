import { deserialize, serialize } from 'node:v8';
import type { Stored } from '../addon';
import { refuse } from './arguments';

export function toStored(what: string, value: unknown): Stored {
  if (typeof value === 'string' || typeof value === 'number' || Buffer.isBuffer(value))
    return value;
  if (value === undefined) refuse(what, 'something that can be stored', value);
  try {
    return [serialize(value)];
  } catch (cause) {
    throw new TypeError(`${what} cannot be stored: ${(cause as Error).message}`, { cause });
  }
}

/** Returns undefined for a clone that this Node cannot read, as after a downgrade of Node. */
export function fromStored(stored: Stored | undefined): unknown {
  if (!Array.isArray(stored)) return stored;
  try {
    return deserialize(stored[0]);
  } catch {
    return undefined;
  }
}
