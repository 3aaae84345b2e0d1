import { copyFileSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { filesUnder, inRoot } from '../../scripts/lib/project.mjs';

const listings = new Map();

/** Copies a directory of this checkout, less its types. It takes a third of `cpSync`'s time. */
export function copyCode(directory, target) {
  if (!listings.has(directory)) {
    const files = filesUnder(directory).filter((file) => !/\.(d\.ts|md)$/.test(file));
    listings.set(
      directory,
      files.map((file) => file.slice(directory.length)),
    );
  }
  const files = listings.get(directory);
  for (const folder of new Set(files.map(dirname)))
    mkdirSync(join(target, folder), { recursive: true });
  for (const file of files) copyFileSync(inRoot(directory, file), join(target, file));
}
