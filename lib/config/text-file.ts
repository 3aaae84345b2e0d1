import { exposureOf, readSmallFile } from '../common/app-paths';
import { UsageError } from '../common/errors';

/** These files begin with ASCII, so a zero byte gives UTF-16 away even with no byte-order mark. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

/** Bytes of a legacy code page do no harm in a comment, but would change a value. */
export const isGarbled = (text: string): boolean => text.includes('\ufffd');

export const NOT_UTF8 = 'not valid UTF-8; save the file as UTF-8';

/** Reads a file that a person has written, with `\n` at the end of each line. */
export function readTextFile(path: string, what: string): string {
  let bytes: Buffer;
  try {
    bytes = readSmallFile(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const place = code === 'EACCES' && exposureOf(path)?.place;
    const reason = place ? `, who can change ${place}` : '';
    throw new UsageError(`cannot read the ${what} ${path}: ${message}${reason}`);
  }
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, '\n');
  if (text.includes('\0')) throw new UsageError(`${path}: this is not UTF-8 or UTF-16 text`);
  return text;
}
