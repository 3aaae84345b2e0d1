import type { Readable } from 'node:stream';

const NEWLINE = 0x0a;
/** Each Buffer has an overhead, so a line that arrives in more chunks than this is joined early. */
const MOST_CHUNKS = 4096;

export interface LineReader {
  /** Gives the bytes of the line that has not ended yet. */
  unfinished(): Buffer;
  unfinishedBytes(): number;
}

interface LineOptions {
  /** These bytes were read before, and come first. */
  unfinished?: Buffer | undefined;
  /** A line that does not end is cut once it has this many bytes. */
  longest?: number;
  /** As `latin1`, the lines keep every byte as it came. */
  encoding?: 'utf8' | 'latin1';
}

/** Returns where the last character of UTF-8 begins, since it may be incomplete. */
const lastCharacter = (bytes: Buffer): number =>
  Math.max(
    bytes.length - 4,
    bytes.findLastIndex((byte) => (byte & 0xc0) !== 0x80),
  );

/** Passes on the whole lines of UTF-8 that `stream` brings, as many at a time as have come. */
export function readLines(
  stream: Readable,
  onLines: (lines: string[]) => void,
  { unfinished = Buffer.alloc(0), longest = Infinity, encoding = 'utf8' }: LineOptions = {},
): LineReader {
  let held = [unfinished];
  let heldBytes = unfinished.length;
  stream.on('data', (chunk: Buffer) => {
    held.push(chunk);
    heldBytes += chunk.length;
    if (held.length > MOST_CHUNKS) held = [Buffer.concat(held)];
    if (heldBytes < longest && !chunk.includes(NEWLINE)) return;
    const bytes = Buffer.concat(held);
    const end = bytes.lastIndexOf(NEWLINE);
    const lines = end < 0 ? [] : bytes.toString(encoding, 0, end).split('\n');
    let rest = bytes.subarray(end + 1);
    if (rest.length >= longest) {
      const cut = lastCharacter(rest);
      lines.push(rest.toString(encoding, 0, cut));
      rest = rest.subarray(cut);
    }
    [held, heldBytes] = [[rest], rest.length];
    onLines(lines);
  });
  return { unfinished: () => Buffer.concat(held), unfinishedBytes: () => heldBytes };
}
