// These help each part of the overseer to save itself in the succession record.
import type { Socket } from 'node:net';
import { handleOf } from './node-internals';
import type { SavedStream } from './succession-record';

/** Marks a descriptor to stay open, and returns it. */
export type Keep = (fd: number) => number;

/** Returns undefined for a stream that has closed. */
export function saveStream(keep: Keep, stream: Socket, unread?: Buffer): SavedStream | undefined {
  const handle = handleOf(stream);
  if (stream.destroyed || !handle) return undefined;
  return { fd: keep(handle.fd), unread: unread?.toString('base64') ?? '' };
}

export const unreadOf = (saved: SavedStream | undefined): Buffer =>
  Buffer.from(saved?.unread ?? '', 'base64');
