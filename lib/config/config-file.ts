import { readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type * as Toml from 'smol-toml' with { 'resolution-mode': 'import' };
import { UsageError } from '../common/errors';
import { optionName } from './declare';
import { tableSource, type Source } from './sources';

// smol-toml ships a CommonJS build, but has types only for its ES module.
const { parse, TomlError } = require('smol-toml') as typeof Toml;

/** TOML begins with ASCII, so a zero byte gives UTF-16 away even with no byte-order mark. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

function decode(path: string): string {
  let bytes: Buffer;
  try {
    // The file is read more than once, and a pipe would be empty the second time.
    if (!statSync(path).isFile()) throw new Error('it is not a regular file');
    bytes = readFileSync(path);
  } catch (error) {
    throw new UsageError(`cannot read the config file ${path}: ${(error as Error).message}`);
  }
  return new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, '\n');
}

function hintFor(line: string): string {
  if (/[^\S \t]/.test(line)) return '; it holds a non-breaking or other unusual space';
  return /=\s*[^\s"'[]/.test(line) ? '; text, sizes and durations need "quotes"' : '';
}

function parseToml(path: string): Record<string, unknown> {
  const text = decode(path);
  if (text.includes('\0')) throw new UsageError(`${path}: this is not UTF-8 or UTF-16 text`);
  try {
    return parse(text, { integersAsBigInt: 'asNeeded' });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const [cause = ''] = error.message.replace(/^Invalid TOML document: /, '').split('\n');
    const line = text.split('\n')[error.line - 1]?.slice(0, 200) ?? '';
    throw new UsageError(`${path}:${error.line}: ${cause}, in: ${line}${hintFor(line)}`);
  }
}

/** Relative paths in the file start from its directory. */
export function fileSource(path: string): Source {
  const source = tableSource(parseToml(path), optionName, `${path}: `, dirname(path));
  if (source.config) throw new UsageError(`${path}: config: one file cannot name another`);
  // Bytes of a legacy code page do no harm in a comment, but would change a path.
  const garbled = Object.values(source).find(({ texts }) => texts.join().includes('\ufffd'));
  if (garbled) throw new UsageError(`${garbled.origin}: not valid UTF-8; save the file as UTF-8`);
  return source;
}
