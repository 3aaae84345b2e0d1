import { readdirSync, readFileSync } from 'node:fs';

export function signalGroup(leader: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-leader, signal);
  } catch {
    // Nothing is left of the group, unless a process has left it.
  }
}

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    // The process has just ended.
    return '';
  }
}

/** Lists the living processes of a group. It looks at every process on the host, so it is slow. */
export function groupOf(leader: number): string[] {
  let entries: string[] = [];
  try {
    entries = readdirSync('/proc');
  } catch {
    // With no descriptor to spare, the group counts as empty.
  }
  return entries.filter((pid) => {
    if (!/^\d+$/.test(pid)) return false;
    // The program's name comes before these fields, and may hold anything.
    const [state, , group] = readOrEmpty(`/proc/${pid}/stat`)
      .replace(/^.*\) /s, '')
      .split(' ');
    return Number(group) === leader && state !== 'Z';
  });
}

export function groupMemory(leader: number): number {
  const kilobytesOf = (pid: string): number =>
    Number(/^VmRSS:\s*(\d+)/m.exec(readOrEmpty(`/proc/${pid}/status`))?.[1] ?? 0);
  return 1024 * groupOf(leader).reduce((sum, pid) => sum + kilobytesOf(pid), 0);
}
