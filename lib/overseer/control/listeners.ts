import { UsageError } from '../../common/errors';
import type { Settings } from '../../common/settings';
import { native } from '../../addon';
import { TendedListener } from '../../sockets/tended-listener';
import { ownerOf } from '../host/accounts';
import { warnIfHidden } from '../host/systemd';
import { claimName } from './names';

/** Opens the sockets of `--name` and `--control`. If it throws, it leaves none. */
export function openControlListeners({ name, control, controlOwner }: Settings): TendedListener[] {
  const owner = ownerOf(controlOwner, '--control-owner');
  const options = { mode: owner.gid === undefined ? 0o600 : 0o660, backlog: 128, owner };
  const named = name === undefined ? undefined : claimName(name);
  if (named && native.isSocketLive(named)) {
    throw new UsageError(`a pool called ${name} is running already; see bladefcgi list`);
  }
  const listeners: TendedListener[] = [];
  try {
    for (const path of new Set([named, control])) {
      if (!path) continue;
      listeners.push(new TendedListener({ kind: 'unix', path }, options));
      warnIfHidden(path);
    }
  } catch (error) {
    for (const { current } of listeners) current.close();
    throw error;
  }
  return listeners;
}
