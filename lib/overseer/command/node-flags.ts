import { spawnSync } from 'node:child_process';
import { actingUser } from '../../common/app-paths';
import { UsageError } from '../../common/errors';
import { ScriptlessNode } from './refusals';

/** With these, Node does not run the script as its own main module. */
const REFUSED = new Set(
  `- -c -e -h -i -p -pe -v --bench --build-sea --build-snapshot --check --completion-bash --eval
  --experimental-sea-config --help --interactive --print --prof-process --run --test --v8-options
  --version`.split(/\s+/),
);

const ANSWER_TIMEOUT_MS = 10_000;

const answers = new Map<string, string>();

/** Returns Node's complaint about a flag that stands alone. With `--version`, it runs nothing. */
function complaintAbout(flag: string): string {
  // The app's user may have replaced the file of this Node, or a library that it loads.
  const { uid, gid } = actingUser() ?? {};
  const limits = { timeout: ANSWER_TIMEOUT_MS, killSignal: 'SIGKILL' } as const;
  const options = { uid, gid, cwd: '/', env: {}, argv0: 'node', ...limits };
  const { error, stderr } = spawnSync(process.execPath, ['--version', flag], options);
  if (error) throw error;
  return String(stderr);
}

/** Only Node can say which flags it has and which take the next word, and its help does not. */
function takesValue(flag: string): boolean {
  const answer = answers.get(flag) ?? complaintAbout(flag);
  answers.set(flag, answer);
  const [refusal] = /(?:bad option|illegal value).*/.exec(answer) ?? [];
  if (refusal) throw new UsageError(`Node ${process.version} says: ${refusal}`);
  return answer.includes('requires an argument');
}

/**
 * Divides the words after `node` or `tsx` into Node's flags, and the script with its arguments. The
 * flags of tsx itself become the variables by which it passes them to its loader.
 */
export function splitNodeFlags(words: string[], runner: string) {
  const flags: string[] = [];
  const env: Record<string, string> = {};
  const rest = [...words];
  while (rest[0]?.startsWith('-')) {
    const flag = rest.shift() as string;
    if (flag === '--') break;
    const [name = '', value] = flag.split(/=(.*)/s);
    if (/^--watch(?:-path)?$/.test(name)) {
      throw new UsageError(
        `node ${name} starts a process of its own; give bladefcgi --watch instead`,
      );
    }
    if (REFUSED.has(name.replaceAll('_', '-'))) {
      throw new ScriptlessNode(`node ${name} runs no script; name a file`);
    }
    if (runner === 'tsx' && name === '--no-cache') env.TSX_DISABLE_CACHE = '1';
    else if (runner === 'tsx' && name === '--tsconfig') {
      env.TSX_TSCONFIG_PATH = value ?? rest.shift() ?? '';
    } else flags.push(flag, ...(flag === name && takesValue(flag) ? rest.splice(0, 1) : []));
  }
  return { flags, rest, env };
}
