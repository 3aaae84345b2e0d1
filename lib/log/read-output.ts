import type { Readable } from 'node:stream';

/** Output that never ends its line is cut once it is this long, so that it is not held for ever. */
const MAX_HELD_CHARACTERS = 256 * 1024;

/** Passes on the stream's lines, as many at a time as have come. Resolves once it has closed. */
export function readOutput(stream: Readable, onLines: (lines: string[]) => void): Promise<void> {
  let held = '';
  stream.setEncoding('utf8');
  stream.on('data', (text: string) => {
    const lines = text.split('\n');
    lines[0] = held + lines[0];
    held = lines.pop() ?? '';
    if (held.length >= MAX_HELD_CHARACTERS) {
      lines.push(held);
      held = '';
    }
    if (lines.length > 0) onLines(lines.map((line) => line.replace(/\r$/, '')));
  });
  // A broken pipe ends the output like any other end; 'close' follows.
  stream.on('error', () => {});
  return new Promise((resolve) => {
    stream.once('close', () => {
      if (held) onLines([held]);
      resolve();
    });
  });
}
