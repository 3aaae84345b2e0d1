// @ts-check
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../../scripts/lib/project.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { Missing, launch } from './launch.mjs';

/**
 * The system calls that a process's threads make during `work`, by name.
 * @param {import('./types.js').Context} context
 * @param {number} pid
 * @param {() => Promise<unknown>} work
 * @returns {Promise<Record<string, number>>}
 */
export async function countSystemCalls(context, pid, work) {
  if (!findProgram('strace')) throw new Missing('strace', 'strace');
  const output = join(tempDir(context.scope), 'calls');
  const strace = launch(context, [
    'strace',
    '-f',
    '-c',
    '-U',
    'name,calls',
    '-o',
    output,
    '-p',
    String(pid),
  ]);
  await strace.waitForLog(/attached/);
  await work();
  await strace.stop('SIGINT');
  const rows = [...readFileSync(output, 'latin1').matchAll(/^(?!total)(\w+) +(\d+)$/gm)];
  return Object.fromEntries(rows.map(([, name, calls]) => [name, Number(calls)]));
}
