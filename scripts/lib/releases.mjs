// @ts-check
import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { inRoot, run, tool } from './project.mjs';
import { makeIfStale } from './stamp.mjs';

/**
 * Builds an earlier release from the repository's history, which a shallow clone lacks.
 * @param {string} commit
 * @returns {string} Its directory.
 */
export function buildRelease(commit) {
  const output = `.cache/releases/${commit}`;
  const cwd = inRoot(output);
  makeIfStale(output, [], () => {
    rmSync(cwd, { recursive: true, force: true });
    mkdirSync(cwd);
    const archive = join(cwd, 'source.tar');
    run('git', ['archive', `--output=${archive}`, commit, ':!test', ':!bench', ':!docs']);
    run('tar', ['-xf', archive], { cwd });
    symlinkSync(inRoot('node_modules'), join(cwd, 'node_modules'));
    for (const project of ['.', 'lib/monitor/page']) run(tool('tsc'), ['-p', project], { cwd });
    // Without optimisation it compiles in half the time.
    const env = { ...process.env, CXXFLAGS: '-O0' };
    run(process.execPath, ['scripts/build-addon.mjs'], { cwd, env });
  });
  return cwd;
}
