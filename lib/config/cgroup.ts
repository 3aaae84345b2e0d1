// Reads what this process's cgroup, v1 or v2, allows it.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

function read(directory: string, name: string): string {
  try {
    return readFileSync(join(directory, name), 'latin1');
  } catch {
    return '';
  }
}

/** Lists the directories of this process's cgroup and of those above it, the innermost first. */
function levelsOf(controller: 'cpu' | 'memory', root: string): string[] {
  const levels = [];
  for (const line of read(root, 'proc/self/cgroup').split('\n')) {
    const [, controllers, group] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    if (!group || (controllers && !controllers.split(',').includes(controller))) continue;
    const mount = join(root, 'sys/fs/cgroup', controllers ? controller : '');
    // A container may see its own group at the mount's root, under the host's name for it.
    for (let level = group; ; level = dirname(level)) {
      levels.push(join(mount, level));
      if (level === '/') break;
    }
  }
  return levels;
}

const tightest = (limits: number[]): number => Math.min(...limits.filter((limit) => limit > 0));

function quotaOf(level: string): number {
  const [quota, period] = (
    read(level, 'cpu.max') ||
    `${read(level, 'cpu.cfs_quota_us')} ${read(level, 'cpu.cfs_period_us')}`
  ).split(/\s+/, 2);
  return Number(quota) / Number(period);
}

/** Returns the tightest quota, in CPUs, or Infinity. */
export const cgroupCpuLimit = (root = '/'): number => tightest(levelsOf('cpu', root).map(quotaOf));

/** Returns the tightest limit, in bytes, or Infinity. */
export function cgroupMemoryLimit(root = '/'): number {
  const limits = levelsOf('memory', root).map((level) =>
    Number(read(level, 'memory.max') || read(level, 'memory.limit_in_bytes')),
  );
  // Version 1 shows no limit as a number near 2 ** 63.
  return tightest(limits.filter(Number.isSafeInteger));
}

/** Counts the cgroup's processes that the kernel has killed for memory. It is NaN if unknown. */
export function cgroupMemoryKills(root = '/'): number {
  for (const level of levelsOf('memory', root)) {
    const events = read(level, 'memory.events') || read(level, 'memory.oom_control');
    if (events) return Number(/^oom_kill (\d+)$/m.exec(events)?.[1]);
  }
  return NaN;
}
