import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { fullTest } from '../support/extent.mjs';
import { needsRoot, startPool, tempDir } from '../support/pool.mjs';

fullTest("a command follows no link in a unit's directory", needsRoot, async (t) => {
  const dir = tempDir(t);
  await startPool(t, { dir, source: 'export default () => [204, {}]', args: ['--control=c'] });
  const script = `mount -t tmpfs none /run && mkdir -p /run/bladefcgi/a && cd /run/bladefcgi/a &&
    ln -s "$1" link && touch real && mount --bind "$1" real &&
    for name in real link; do "$2" "$3" status --control $name >/dev/null 2>&1; echo $?; done`;
  const words = [join(dir, 'c'), process.execPath, inRoot('bin/bladefcgi.js')];
  assert.equal(
    String(execFileSync('unshare', ['-m', 'sh', '-c', script, 'sh', ...words])),
    '0\n1\n',
  );
});
