import { readdirSync, readFileSync } from 'node:fs';

/** /proc counts CPU time in hundredths of a second, whatever the kernel's own clock. */
const TICK_MS = 10;

interface Usage {
  rssBytes: number;
  cpuMs: number;
}

function childrenOf(pid: number): number[] {
  try {
    const read = (task: string) => readFileSync(`/proc/${pid}/task/${task}/children`, 'latin1');
    return (readdirSync(`/proc/${pid}/task`).map(read).join(' ').match(/\d+/g) ?? []).map(Number);
  } catch {
    // A thread has just ended, or the kernel was built without these files.
    return [];
  }
}

function ownUsage(pid: number): Usage | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const status = readFileSync(`/proc/${pid}/status`, 'latin1');
    // The name may hold anything. These fields are its CPU time, and that of children that have ended.
    const ticks = stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .slice(11, 15);
    return {
      rssBytes: 1024 * Number(/^VmRSS:\s*(\d+)/m.exec(status)?.[1] ?? 0),
      cpuMs: TICK_MS * ticks.reduce((sum, each) => sum + Number(each), 0),
    };
  } catch {
    return undefined;
  }
}

/**
 * Asks the kernel what a process and its descendants use, since it may be only a shell. Gives
 * undefined if it is gone.
 */
export function usageOf(pid: number): Usage | undefined {
  const total = ownUsage(pid);
  if (!total) return undefined;
  const descendants = new Set(childrenOf(pid));
  for (const each of descendants) {
    const { rssBytes = 0, cpuMs = 0 } = ownUsage(each) ?? {};
    total.rssBytes += rssBytes;
    total.cpuMs += cpuMs;
    for (const child of childrenOf(each)) descendants.add(child);
  }
  return total;
}
