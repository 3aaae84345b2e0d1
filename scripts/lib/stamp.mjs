// @ts-check
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { inRoot } from './project.mjs';

/**
 * Calls `make` unless `output` exists and was made from inputs with these contents.
 * @param {string} output A path from the root, as are the inputs.
 * @param {string[]} inputs
 * @param {() => void} make
 */
export function makeIfStale(output, inputs, make) {
  const hash = createHash('sha256');
  for (const input of inputs) hash.update(input).update(readFileSync(inRoot(input)));
  const digest = hash.digest('hex');
  const stamp = inRoot('.cache/stamps', encodeURIComponent(output));
  if ([inRoot(output), stamp].every(existsSync) && readFileSync(stamp, 'utf8') === digest) return;

  console.error(`Making ${output}`);
  rmSync(stamp, { force: true });
  for (const path of [stamp, inRoot(output)]) mkdirSync(dirname(path), { recursive: true });
  make();
  writeFileSync(stamp, digest);
}
