// For configuration files in which another program starts the pool.
import { join, relative } from 'node:path';
import { optionName } from '../config/declare';
import { optionKeys, options } from '../config/options';
import { workingDirectory } from '../config/paths';
import type { Source } from '../config/sources';

/** This command's path. Under the working directory it keeps that one's symlinks, so it outlasts a release. */
export function binPath(): string {
  const real = join(__dirname, '../../bin/bladefcgi.js');
  const within = relative(process.cwd(), real);
  return within.startsWith('../') ? real : join(workingDirectory(), within);
}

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
