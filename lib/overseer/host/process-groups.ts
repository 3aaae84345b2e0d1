import { readdirSync, readFileSync } from 'node:fs';

/**
 * A program that is not Node's has no thread that kills it when the overseer's socket closes. So a
 * shell stays in its group to do that, and is no child of the program's, which might wait for it.
 */
export const UNDER_GUARD = `( (trap '' HUP INT QUIT TERM; read _ <&3 || kill -KILL 0) <&- >&- 2>&- 4>&- & )
exec "$@" 3<&- 4>&-`;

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
function groupOf(leader: number): string[] {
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

/** Says whether anything but its guard is left of a group. */
export const isGroupAtWork = (leader: number): boolean =>
  groupOf(leader).some((pid) => !readOrEmpty(`/proc/${pid}/cmdline`).includes(UNDER_GUARD));

export function groupMemory(leader: number): number {
  const kilobytesOf = (pid: string): number =>
    Number(/^VmRSS:\s*(\d+)/m.exec(readOrEmpty(`/proc/${pid}/status`))?.[1] ?? 0);
  return 1024 * groupOf(leader).reduce((sum, pid) => sum + kilobytesOf(pid), 0);
}
