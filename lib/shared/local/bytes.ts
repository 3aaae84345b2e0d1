import type { Stored } from '../../addon';

export const MEBIBYTE = 1024 ** 2;

/** Returns the bytes that the addon counts for a value. */
export function sizeOf(value: Stored): number {
  if (typeof value === 'number') return 8;
  if (typeof value === 'string') return value.length * (/[\u0100-\uffff]/.test(value) ? 2 : 1);
  return (Array.isArray(value) ? value[0] : value).length;
}

/** The addon stores a value in whole words. */
export const paddedSizeOf = (value: Stored): number => Math.ceil(sizeOf(value) / 8) * 8;

const copyBytes = (bytes: Buffer): Buffer => Buffer.from(new Uint8Array(bytes).buffer);

/** A clone is copied too, since the Buffers that are read from it are views of its bytes. */
export function copyOf(value: Stored): Stored {
  if (typeof value !== 'object') return value;
  return Array.isArray(value) ? [copyBytes(value[0])] : copyBytes(value);
}
