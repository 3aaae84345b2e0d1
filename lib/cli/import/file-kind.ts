import { basename } from 'node:path';

export type FileKind = 'procfile' | 'json' | 'yaml' | 'script';

/** Importing a script runs it, so its name must set it apart from an app's own modules. */
const KINDS: [FileKind, RegExp][] = [
  ['json', /\.json[5c]?$/i],
  ['yaml', /\.ya?ml$/i],
  ['script', /(?:\.config|^(?:ecosystem|pm2).*)\.[cm]?js$/i],
  ['procfile', /^procfile|\.procfile$/i],
];

/** Tells by a file's name how `import` would read it. */
export const kindOf = (path: string): FileKind | undefined =>
  KINDS.find(([, pattern]) => pattern.test(basename(path)))?.[0];
