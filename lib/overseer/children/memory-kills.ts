import { cgroupMemoryKills } from '../../config/cgroup';

/** The cgroup only counts its kills, so each is put down to one child at most. */
let explained = 0;

/** Call this as a child starts. If a SIGKILL ends it, the result says whether that was for memory. */
export function watchMemoryKills(count = cgroupMemoryKills): () => boolean {
  const before = count();
  return () => {
    const known = Math.max(explained, before);
    const isNew = count() > known;
    if (isNew) explained = known + 1;
    return isNew;
  };
}
