import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { tempDir } from '../support/cleanup.mjs';

/** Makes a directory that goes with the test, from a table of paths and their contents. */
export function directoryWith(t, files) {
  const directory = tempDir(t);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), content);
  }
  return directory;
}
