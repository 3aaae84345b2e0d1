import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';

const SEARCH_PATH = [...(process.env.PATH ?? '').split(':'), '/usr/sbin', '/usr/local/sbin'];

/** The path of a program, or undefined. An absolute name is any file, such as a server's module. */
export function findProgram(name) {
  const candidates = isAbsolute(name) ? [name] : SEARCH_PATH.map((dir) => join(dir, name));
  return candidates.find((path) => existsSync(path));
}

/** Options for `test` or `describe` that skip it, by name, unless these programs are installed. */
export function needs(...names) {
  const absent = names.filter((name) => !findProgram(name));
  return absent.length > 0 ? { skip: `not installed: ${absent.join(', ')}` } : {};
}
