import assert from 'node:assert/strict';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { root } from '../../scripts/lib/project.mjs';
import { needs, tempDir } from '../support/pool.mjs';
import { QUICK_BUILD, assertServes, newProject, succeed } from './support.mjs';

test('installed from a git URL, it builds from source and serves', needs('git'), async (t) => {
  // A repository of the working tree, so that what is not yet committed is tested too.
  const repository = tempDir(t);
  const listed = await succeed(root, [
    'git',
    'ls-files',
    '--cached',
    '--others',
    '--exclude-standard',
  ]);
  for (const file of listed.trim().split('\n')) {
    if (existsSync(join(root, file))) cpSync(join(root, file), join(repository, file));
  }
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@localhost'];
  for (const args of [['init'], ['add', '.'], ['commit', '--no-gpg-sign', '-m', 'All']]) {
    await succeed(repository, [...git, ...args]);
  }

  const project = newProject(t);
  await succeed(
    project,
    ['npm', 'install', '--prefer-offline', `git+file://${repository}`],
    QUICK_BUILD,
  );
  assert.ok(existsSync(join(project, 'node_modules/bladefcgi/build/Release/bladefcgi.node')));
  await assertServes(t, project, [join(project, 'node_modules/.bin/bladefcgi')]);
});
