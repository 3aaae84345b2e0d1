import { UsageError } from '../../common/errors';
import type { Settings } from '../../common/settings';
import { native } from '../../addon';

export interface Ids {
  uid?: number | undefined;
  gid?: number | undefined;
}

export interface Identity extends Ids {
  env: Record<string, string>;
}

/** Accepts a number in place of a name, since containers use ids that have no name. */
function numericId(name: string, kind: string, option: string): number {
  if (/^\d+$/.test(name) && Number(name) < 2 ** 31) return Number(name);
  throw new UsageError(`${option}: there is no ${kind} ${JSON.stringify(name)}`);
}

const userId = (name: string, option: string): number =>
  native.findUser(name)?.uid ?? numericId(name, 'user', option);

const groupId = (name: string, option: string): number =>
  native.findGroup(name) ?? numericId(name, 'group', option);

/** Reads the `USER[:GROUP]` of an option. */
export function ownerOf(owner: string | undefined, option: string): Ids {
  const [, user, group] = /^([^:]*):?(.*)$/.exec(owner ?? '') ?? [];
  return {
    uid: user ? userId(user, option) : undefined,
    gid: group ? groupId(group, option) : undefined,
  };
}

/**
 * Works out who the children run as. They switch before Node starts, so not even a preload runs as
 * root.
 */
export function childIdentity({ user, group }: Settings): Identity {
  const account = user === undefined ? undefined : native.findUser(user);
  const uid = user === undefined ? undefined : userId(user, '--user');
  const gid = group === undefined ? account?.gid : groupId(group, '--group');
  if (uid !== undefined && gid === undefined) {
    throw new UsageError(`--user ${user} has no entry to name its group: add --group`);
  }

  const [ownUid, ownGid] = [process.geteuid?.(), process.getegid?.()];
  if (ownUid !== 0 && ((uid ?? ownUid) !== ownUid || (gid ?? ownGid) !== ownGid)) {
    throw new UsageError('only root can use --user or --group to become someone else');
  }
  const env = account && { HOME: account.home, USER: account.name, LOGNAME: account.name };
  return { uid, gid, env: env ?? {} };
}
