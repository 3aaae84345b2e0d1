import { execFileSync } from 'node:child_process';
import { actingUser } from '../../common/app-paths';
import { UsageError } from '../../common/errors';

/** With these, Node does not run the script as its own main module. */
const REFUSED = /^(?:-[cehipv]|-pe|--(?:check|eval|help|interactive|print|run|test|version))$/;

const HELP_TIMEOUT_MS = 10_000;

let flagsWithValue: Set<string> | undefined;

/** Only Node can say which of its flags take the next word, and the list grows with each version. */
function takesValue(flag: string): boolean {
  if (!flagsWithValue) {
    // The app's user may have replaced the file of this Node, or a library that it loads.
    const { uid, gid } = actingUser() ?? {};
    const options = { uid, gid, env: {}, timeout: HELP_TIMEOUT_MS, killSignal: 'SIGKILL' } as const;
    const help = String(execFileSync(process.execPath, ['--help'], options));
    const entries = help.match(/^ {2}(?:-[\w-]+, )*-[\w-]+=/gm) ?? [];
    flagsWithValue = new Set(entries.flatMap((entry) => entry.match(/-[\w-]+/g) ?? []));
  }
  return flagsWithValue.has(flag.replaceAll('_', '-'));
}

/** Divides the words after `node` into its own flags, and the script with its arguments. */
export function splitNodeFlags(words: string[]): { flags: string[]; rest: string[] } {
  const flags: string[] = [];
  const rest = [...words];
  while (rest[0]?.startsWith('-')) {
    const flag = rest.shift() as string;
    if (flag === '--') break;
    const [name = ''] = flag.split('=');
    if (/^--watch(?:-path)?$/.test(name)) {
      throw new UsageError(
        `node ${name} starts a process of its own; give bladefcgi --watch instead`,
      );
    }
    if (REFUSED.test(name)) throw new UsageError(`node ${name} runs no script; name a file`);
    flags.push(flag, ...(flag === name && takesValue(flag) ? rest.splice(0, 1) : []));
  }
  return { flags, rest };
}
