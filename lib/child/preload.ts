// `withPreload` makes Node run this first, so a child joins the pool before any code of the app's runs.
// Node's permissions may forbid it to read our other files, so it imports none before it can say so.
import { writeSync } from 'node:fs';
import { join } from 'node:path';
import type { ChildMessage } from '../common/messages';

const REPORTS_FD: typeof import('./channel').REPORTS_FD = 4;

function start(): void {
  const { removePreload }: typeof import('./preload-flag') = require('./preload-flag');
  if (!removePreload()) return;
  const { joinPool }: typeof import('./join-pool') = require('./join-pool');
  const { role, settings } = joinPool().assignment;
  if (settings.heap) {
    const { hideHeapFlags }: typeof import('./heap-flags') = require('./heap-flags');
    hideHeapFlags(settings.heap.flags.length);
  }
  if (role !== 'worker' && role !== 'auxiliary') {
    const { joinAsProgram }: typeof import('./program') = require('./program');
    return joinAsProgram(joinPool());
  }
  const { joinAsApp }: typeof import('./app-child') = require('./app-child');
  const child = joinAsApp();
  const { assignment } = child;
  if (assignment.role === 'worker' && assignment.settings.program) {
    const { holdProgram }: typeof import('../app/program') = require('../app/program');
    holdProgram(join(__dirname, '../worker/main.js'), child, assignment);
  }
}

/** Says which of Node's flags must change, if they are the cause of `error`. */
function adviceFor({ code, message }: NodeJS.ErrnoException): string | undefined {
  if (code !== 'ERR_ACCESS_DENIED' && !/loading addons is disabled/.test(message)) return undefined;
  if (!('permission' in process)) return 'bladefcgi has a native addon; leave out --no-addons';
  const flags = `--allow-addons --allow-fs-read=${join(__dirname, '../..')}`;
  return `under Node's permission model, bladefcgi needs ${flags}; add what is missing to Node's flags`;
}

try {
  start();
} catch (error) {
  const advice = adviceFor(error as Error);
  if (!advice) throw error;
  const report: ChildMessage = { type: 'failed', error: advice };
  writeSync(REPORTS_FD, `${JSON.stringify(report)}\n`);
  process.exit(1);
}
