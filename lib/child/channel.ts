import { writeSync } from 'node:fs';
import type { ChildMessage } from '../common/messages';

// These two descriptors carry lines of JSON. Node's own IPC would define `process.send`, which apps
// take as a sign that they run under cluster or PM2.
export const ORDERS_FD = 3;
export const REPORTS_FD = 4;

/**
 * Writes before it returns, so a message survives an exit or an endless loop right after it. Any
 * thread may call it: the kernel keeps a message of up to 32 kB in one piece.
 */
export function sendToOverseer(message: ChildMessage): void {
  const bytes = Buffer.from(`${JSON.stringify(message)}\n`);
  for (let sent = 0; sent < bytes.length;) {
    try {
      sent += writeSync(REPORTS_FD, bytes, sent);
    } catch (error) {
      // Anything else means that the overseer is gone, and this process is about to follow.
      if ((error as NodeJS.ErrnoException).code !== 'EINTR') return;
    }
  }
}
