// systemd's journal reads a line's priority from a mark such as <4> at its start.
import { fstatSync } from 'node:fs';
import { format } from 'node:util';

/** An app's standard error counts as a warning, so that a crash shows with its stack. */
const PRIORITIES = { error: 3, warn: 4, stderr: 4, info: 6, stdout: 6, debug: 7 };
export type Priority = keyof typeof PRIORITIES;

/** The journal cuts a line at 48 kB, and would look for a mark at the start of the rest. */
const LONGEST_PIECE = 48 * 1024 - 16;

/** Says whether the file of this `device:inode` is the stream that systemd has connected. */
export const isJournal = (identity: string): boolean => identity === process.env.JOURNAL_STREAM;

function* piecesOf(line: string): Generator<string> {
  for (let start = 0, end; start < line.length; start = end) {
    end = start + LONGEST_PIECE;
    // A character of UTF-8 stays whole.
    for (let back = 0; back < 3 && /[\x80-\xbf]/.test(line.charAt(end)); back++) end--;
    yield (start > 0 ? '... ' : '') + line.slice(start, end);
  }
}

/** Marks every place where the journal will begin an entry, so that no text can mark its own. */
export function forJournal(lines: string | Buffer, priority: Priority): Buffer {
  // The journal ends a line at a NUL too.
  const bytes = Buffer.from(lines).toString('latin1').replaceAll('\0', '\\u0000');
  const pieces = bytes.split('\n').flatMap((line) => Array.from(piecesOf(line)));
  return Buffer.from(pieces.map((text) => `<${PRIORITIES[priority]}>${text}\n`).join(''), 'latin1');
}

/** Marks a command's own complaints too, which may quote the app. */
export function markConsoleForJournal(): void {
  if (!process.env.JOURNAL_STREAM) return;
  const { dev, ino } = fstatSync(2, { bigint: true });
  if (!isJournal(`${dev}:${ino}`)) return;
  for (const level of ['error', 'warn'] as const) {
    console[level] = (...args) => void process.stderr.write(forJournal(format(...args), level));
  }
}
