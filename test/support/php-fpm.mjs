import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from './cleanup.mjs';
import { startProcess } from './processes.mjs';

export const PHP_FPM = 'php-fpm8.2';

/** Runs php-fpm on a UNIX socket. `pool` and `global` are lines for those sections of its file. */
export async function startPhpFpm(t, { pool = [], global = [], args = ['-n'] } = {}) {
  const dir = tempDir(t);
  const [socket, config] = [join(dir, 'php.sock'), join(dir, 'php-fpm.conf')];
  const lines = [
    ['[global]', `error_log = ${dir}/error.log`, ...global],
    ['[www]', `listen = ${socket}`, 'listen.mode = 0666', 'pm = static', 'pm.max_children = 2'],
    pool,
  ];
  writeFileSync(config, `${lines.flat().join('\n')}\n`);
  const fpm = startProcess(t, PHP_FPM, [...args, '-F', '-O', '-R', '-y', config]);
  await fpm.waitForLog(/ready to handle connections/);
  return { ...fpm, dir, socket };
}
