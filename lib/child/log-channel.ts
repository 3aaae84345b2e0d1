// A worker must serve on while the overseer is stopped or busy, so its log never waits for that.
import type { ChildMessage } from '../common/messages';
import { native } from '../addon';
import { Backlog, countLines } from '../log/backlog';
import { encodeMessage, REPORTS_FD, sendBytes, sendToOverseer } from './channel';

const LONGEST_RETRY_MS = 10;

let isExiting = false;

function reportLoss(lines: number): void {
  const message = 'lines were dropped while the overseer did not read them';
  const record = { time: Date.now(), level: 'error', message, fields: { lines } } as const;
  sendToOverseer({ type: 'log', record });
}

function send(bytes: Buffer): number {
  // Most of the channel is left to the other messages, which cannot be dropped and would block.
  if (!isExiting && !native.hasAmpleRoom(REPORTS_FD)) return 0;
  sendBytes(bytes);
  return bytes.length;
}

const backlog = new Backlog(send, reportLoss, LONGEST_RETRY_MS);

process.on('exit', () => {
  isExiting = true;
  backlog.flush();
});

export function sendToLog(message: Extract<ChildMessage, { type: 'log' | 'access' }>): void {
  if (!backlog.isFull) backlog.add(encodeMessage(message));
  else backlog.lostLines += message.type === 'access' ? countLines(message.lines) : 1;
  // The retry's timer cannot fire while the app logs without letting the event loop turn.
  backlog.flush();
}
