import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

function quotaOf(directory: string): number {
  const [quota, period] = (
    read(join(directory, 'cpu.max')) ||
    `${read(join(directory, 'cpu.cfs_quota_us'))} ${read(join(directory, 'cpu.cfs_period_us'))}`
  ).split(/\s+/, 2);
  const cpus = Number(quota) / Number(period);
  return cpus > 0 ? cpus : Infinity;
}

/** Returns the tightest quota, in CPUs, on this process's cgroup (v1 or v2) or any above it. */
export function cgroupCpuLimit(root = '/'): number {
  let limit = Infinity;
  for (const line of read(join(root, 'proc/self/cgroup')).split('\n')) {
    const [, controllers, group] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    if (!group || (controllers && !controllers.split(',').includes('cpu'))) continue;
    const mount = join(root, 'sys/fs/cgroup', controllers ? 'cpu' : '');
    // A container may see its own group at the mount's root, under the host's name for it.
    for (let level = group; ; level = dirname(level)) {
      limit = Math.min(limit, quotaOf(join(mount, level)));
      if (level === '/') break;
    }
  }
  return limit;
}

/** Node 20 counts the cores that a process may run on, but not its quota. */
export function availableCpus(): number {
  return Math.min(availableParallelism(), Math.ceil(cgroupCpuLimit()));
}
