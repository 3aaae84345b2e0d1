// This runs before the app's preloads. preload-flag.ts says how it comes to.
import { join } from 'node:path';
import { removePreload } from './preload-flag';

if (removePreload()) {
  const { joinPool }: typeof import('./join-pool') = require('./join-pool');
  const child = joinPool();
  const { assignment } = child;
  if (assignment.role === 'worker' && assignment.settings.program) {
    const { holdProgram }: typeof import('../app/program') = require('../app/program');
    holdProgram(join(__dirname, '../worker/main.js'), child, assignment.index);
  }
}
