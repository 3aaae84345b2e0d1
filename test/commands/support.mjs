import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { askControl } from '../../dist/overseer/control/client.js';
import { BIN, runCli, startCli, tempDir } from '../support/pool.mjs';

export const INDEX = join(BIN, '../../dist/index.js');
export const NOBODY = 65534;
export const APP = `export default () => [200, {}, 'ok'];`;
export const IDLE = 'setInterval(() => {}, 1000);';
/** A job with this schedule runs only when a test asks for it. */
export const SELDOM = 'schedule = "0 0 29 2 *"';

/** Writes a config file and `files` into a new directory. */
export function writeApp(t, config, files = {}) {
  const dir = tempDir(t);
  for (const [name, text] of Object.entries({ ...files, 'bladefcgi.toml': config })) {
    writeFileSync(join(dir, name), text);
  }
  return dir;
}

/** Starts the pool called `name` from such a directory, and gives ways to command it. */
export async function startNamed(t, config, files, { name = 'shop', home = tempDir(t) } = {}) {
  const dir = writeApp(t, `name = "${name}"\n${config}`, files);
  const env = { BLADEFCGI_HOME: home };
  const pool = startCli(t, [], { cwd: dir, env });
  await pool.waitForLog(/\bready\b/);
  const control = join(home, `${name}.sock`);
  return {
    ...pool,
    dir,
    env,
    control,
    status: () => askControl(control, 'status'),
    run: (...args) => runCli(args, { env }),
    start: (...args) => startCli(t, args, { env, stopSignal: 'SIGKILL' }),
  };
}
