import type { Readable } from 'node:stream';
import { type LineReader, readLines } from '../common/lines';

/** Output that never ends its line is cut once it is this long, so that it is not held for ever. */
const MAX_HELD_BYTES = 1024 * 1024;

/** Passes on a child's lines as Latin-1, and at the end one that it has left unfinished. */
export function readOutput(
  stream: Readable,
  onLines: (lines: string[]) => void,
  unfinished?: Buffer,
): LineReader & { closed: Promise<void> } {
  const reader = readLines(stream, onLines, {
    unfinished,
    longest: MAX_HELD_BYTES,
    encoding: 'latin1',
  });
  // A broken pipe ends the output like any other end; 'close' follows.
  stream.on('error', () => {});
  const closed = new Promise<void>((resolve) => {
    stream.once('close', () => {
      const rest = reader.unfinished().toString('latin1');
      if (rest) onLines([rest]);
      resolve();
    });
  });
  return { ...reader, closed };
}
