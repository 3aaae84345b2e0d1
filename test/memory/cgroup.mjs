// Makes a cgroup with a memory limit, below this process's own. No other cgroup is changed.
import { accessSync, constants, existsSync, mkdtempSync } from 'node:fs';
import { readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defer, waitFor } from '../support/pool.mjs';

const groups = readFileSync('/proc/self/cgroup', 'utf8');
const v1 = /^\d+:memory:(.*)/m.exec(groups)?.[1];
const own = join('/sys/fs/cgroup', v1 ? 'memory' : '', v1 ?? /^0::(.*)/m.exec(groups)?.[1] ?? '');

function canLimit() {
  try {
    accessSync(own, constants.W_OK);
    return v1 || /memory/.test(readFileSync(join(own, 'cgroup.subtree_control'), 'utf8'));
  } catch {
    return false;
  }
}

export const needsCgroup = canLimit() ? {} : { skip: 'cannot make a cgroup with a memory limit' };

export function limitedCgroup(t, bytes) {
  const dir = mkdtempSync(join(own, 'blade-'));
  defer(t, () => waitFor(() => (rmdirSync(dir), true)));
  const [limit, swap, events] = (
    v1 ? ['limit_in_bytes', 'memsw.limit_in_bytes', 'oom_control'] : ['max', 'swap.max', 'events']
  ).map((name) => join(dir, `memory.${name}`));
  writeFileSync(limit, String(bytes));
  if (existsSync(swap)) writeFileSync(swap, String(v1 ? bytes : 0));
  return {
    /** `sh` with these arguments runs the command that follows them in the cgroup. */
    enter: ['-c', 'echo $$ > "$0" && exec "$@"', join(dir, 'cgroup.procs')],
    kills: () => Number(/^oom_kill (\d+)/m.exec(readFileSync(events, 'utf8'))[1]),
  };
}
