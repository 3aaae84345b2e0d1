import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { tempDir } from './cleanup.mjs';

/** Makes a root directory whose /proc/self/cgroup reads `cgroup`, with `files` in /sys/fs/cgroup. */
export function mockCgroup(t, cgroup, files) {
  const root = tempDir(t);
  const mounted = Object.entries(files).map(([name, text]) => [`sys/fs/cgroup/${name}`, text]);
  for (const [name, text] of [['proc/self/cgroup', cgroup], ...mounted]) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), `${text}\n`);
  }
  return root;
}
