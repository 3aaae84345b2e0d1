// An overseer that becomes another program describes what it holds, and the other takes that up.
import type { Socket } from 'node:net';

/** Marks a descriptor to stay open, and returns it. */
export type Keep = (fd: number) => number;

/** This is a socket or pipe, with the bytes that were read from it and not used, in base64. */
export interface KeptStream {
  fd: number;
  unread: string;
}

/** Returns undefined for a stream that has closed. */
export function keepStream(keep: Keep, stream: Socket, unread?: Buffer): KeptStream | undefined {
  const { _handle: handle } = stream as { _handle?: { fd: number } | null };
  if (stream.destroyed || !handle) return undefined;
  return { fd: keep(handle.fd), unread: unread?.toString('base64') ?? '' };
}

export const unreadOf = (kept: KeptStream | undefined): Buffer =>
  Buffer.from(kept?.unread ?? '', 'base64');
