import type { Stats } from 'node:fs';
import { type AppUser, distrust } from '../../common/app-paths';
import { native } from '../../addon';
import type { Ids } from './accounts';

const GROUP_WRITES = 0o020;
const OTHERS_WRITE = 0o002;

/** Makes a root process wary of the user that its children run as, and returns that user. */
export function distrustChildren({ uid, gid }: Ids): AppUser | undefined {
  if (process.geteuid?.() !== 0 || !uid || gid === undefined) return undefined;
  // A child has only `gid`, but programs such as `sg` give it the user's other groups.
  const groups = [gid, ...(native.findUser(String(uid))?.groups ?? [])];
  const mayWrite = (path: string, { mode, gid: group }: Stats): boolean => {
    if (mode & OTHERS_WRITE) return true;
    // With an access control list, the group's bits are the most that any entry can grant.
    if (!(mode & GROUP_WRITES)) return false;
    return groups.includes(group) || native.aclNamesWriter(path, uid, groups);
  };
  const user: AppUser = {
    uid,
    gid,
    mayWrite,
    withRights: (work) => native.withFileRights(uid, gid, work),
  };
  distrust(user);
  return user;
}
