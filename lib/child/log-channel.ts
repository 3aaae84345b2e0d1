// A worker must serve on while the overseer is stopped or busy, so its log never waits for that.
import type { ChildMessage } from '../common/messages';
import { native } from '../addon';
import { REPORTS_FD, sendToOverseer } from './channel';

type LogMessage = Extract<ChildMessage, { type: 'log' | 'access' }>;

const MAX_BACKLOG_CHARACTERS = 4 * 1024 * 1024;
const RETRY_MS = 10;

const backlog: { message: LogMessage; size: number }[] = [];
let backlogSize = 0;
let droppedLines = 0;
let retry: NodeJS.Timeout | undefined;

function flush(mayWait: boolean): void {
  // Most of the channel is left to the other messages, which cannot be dropped and would block.
  while (backlog[0] && (mayWait || native.hasAmpleRoom(REPORTS_FD))) {
    sendToOverseer(backlog[0].message);
    backlogSize -= backlog[0].size;
    backlog.shift();
  }
  if (backlog.length > 0) {
    retry ??= setTimeout(() => ((retry = undefined), flush(false)), RETRY_MS).unref();
  } else if (droppedLines > 0) {
    const message = 'lines were dropped while the overseer did not read them';
    const fields = { lines: droppedLines };
    droppedLines = 0;
    sendToOverseer({ type: 'log', record: { time: Date.now(), level: 'error', message, fields } });
  }
}

let hasExited = false;
process.on('exit', () => flush((hasExited = true)));

/** Sends at once if there is room. Otherwise it keeps the lines up to a bound, and counts the rest. */
export function sendToLog(message: LogMessage): void {
  const isAccess = message.type === 'access';
  if (backlogSize < MAX_BACKLOG_CHARACTERS) {
    const size = (isAccess ? message.lines : JSON.stringify(message.record)).length;
    backlog.push({ message, size });
    backlogSize += size;
  } else droppedLines += isAccess ? message.lines.split('\n').length - 1 : 1;
  flush(hasExited);
}
