import { existsSync } from 'node:fs';
import { PlainError } from '../../common/errors';
import { log } from '../../common/log';
import type { Settings } from '../../common/settings';
import { keepFixedSettings, readSettings } from '../../config/settings';
import type { Installation } from './installation';
import type { Origin } from './origin';
import { pinRelease } from './pin';

/** Reads the settings again for a reload. Those that need a restart stay as in `running`. */
export function rereadSettings({ explicit, directory }: Origin, running: Settings): Settings {
  const { settings, ignored } = keepFixedSettings(running, readSettings(explicit, directory));
  for (const option of ignored) log.warn(`${option} has changed, which needs a restart`);
  return pinRelease(settings);
}

/** An overseer that cannot replace itself may still start workers from a copy of its own version. */
export function refuseUpgrade(found: Installation, own: Installation): void {
  const refuse = (what: string): never => {
    throw new PlainError(
      `serve() cannot move to ${what}, since the process is not its own; restart the process`,
    );
  };
  const { copy, node } = found;
  if (copy.version !== own.copy.version) refuse(`bladefcgi ${copy.version} in ${copy.path}`);
  if (node !== own.node) refuse(`the Node that is now at ${node.path}`);
}

/** Leaves the directory of the last release, to which the kernel has resolved a symlink. */
export function followDirectory({ directory }: Origin): void {
  try {
    process.chdir(existsSync(directory) ? directory : '/');
  } catch {
    // Every path that the overseer uses is absolute, so any directory will do.
  }
}
