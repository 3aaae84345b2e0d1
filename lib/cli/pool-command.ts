// For configuration files in which another program starts the pool.
import { join } from 'node:path';
import { optionName } from '../config/declare';
import { optionKeys, options } from '../config/options';
import type { Source } from '../config/sources';

export const BIN = join(__dirname, '../../bin/bladefcgi.js');

/** The flags that say what `source` says, but for `--daemon`. */
export function sourceFlags(source: Source): string[] {
  return optionKeys.flatMap((key) => {
    const { placeholder, parse } = options[key];
    const { texts = [], base = '' } = source[key] ?? {};
    const name = optionName(key);
    if (key === 'daemon') return [];
    if (placeholder) return texts.map((text) => `--${name}=${text}`);
    return texts.map((text) => (parse([text], base) ? `--${name}` : `--no-${name}`));
  });
}
