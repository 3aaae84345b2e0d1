import { readFileSync } from 'node:fs';

/** /proc counts CPU time in hundredths of a second, whatever the kernel's own clock. */
const TICK_MS = 10;

/** Asks the kernel what a process uses. Gives undefined if the process is gone. */
export function usageOf(pid: number): { rssBytes: number; cpuMs: number } | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const status = readFileSync(`/proc/${pid}/status`, 'latin1');
    // The program's name comes before these fields, and may hold spaces and brackets.
    const [user, system] = stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .slice(11);
    return {
      rssBytes: 1024 * Number(/^VmRSS:\s*(\d+)/m.exec(status)?.[1] ?? 0),
      cpuMs: TICK_MS * (Number(user) + Number(system)),
    };
  } catch {
    return undefined;
  }
}
