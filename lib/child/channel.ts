import { readSync, writeSync } from 'node:fs';
import type { ChildMessage, FirstOrder } from '../common/messages';

// These two descriptors carry lines of JSON. Node's own IPC would define `process.send`, which apps
// take as a sign that they run under cluster or PM2.
export const ORDERS_FD = 3;
export const REPORTS_FD = 4;

export const encodeMessage = (message: ChildMessage): Buffer =>
  Buffer.from(`${JSON.stringify(message)}\n`);

/**
 * Writes before it returns, so a message survives an exit or an endless loop right after it. Any
 * thread may call it: the kernel keeps a message of up to 32 kB in one piece.
 */
export const sendToOverseer = (message: ChildMessage): void => sendBytes(encodeMessage(message));

export function sendBytes(bytes: Buffer): void {
  for (let sent = 0; sent < bytes.length;) {
    try {
      sent += writeSync(REPORTS_FD, bytes, sent);
    } catch (error) {
      // Anything else means that the overseer is gone, and this process is about to follow.
      if ((error as NodeJS.ErrnoException).code !== 'EINTR') return;
    }
  }
}

/** Blocks until the first order has come. It also returns any bytes that were read past its end. */
export function readFirstOrder(): [order: FirstOrder, unread: Buffer] {
  const chunk = Buffer.allocUnsafe(4096);
  let bytes = Buffer.alloc(0);
  while (!bytes.includes('\n')) {
    try {
      const size = readSync(ORDERS_FD, chunk);
      if (size === 0) throw new Error('the overseer is gone');
      bytes = Buffer.concat([bytes, chunk.subarray(0, size)]);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EINTR') throw error;
    }
  }
  const end = bytes.indexOf('\n');
  return [JSON.parse(bytes.toString('utf8', 0, end)) as FirstOrder, bytes.subarray(end + 1)];
}
