// `withPreload` makes Node run this first, so a child joins the pool before any code of the app's runs.
import { join } from 'node:path';
import { removePreload } from './preload-flag';

if (removePreload()) {
  const { joinAsApp }: typeof import('./app-child') = require('./app-child');
  const child = joinAsApp();
  const { assignment } = child;
  if (assignment.role === 'worker' && assignment.settings.program) {
    const { holdProgram }: typeof import('../app/program') = require('../app/program');
    holdProgram(join(__dirname, '../worker/main.js'), child, assignment.index);
  }
}
