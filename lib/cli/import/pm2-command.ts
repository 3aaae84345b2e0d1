import { basename, extname, resolve } from 'node:path';
import { commandLine, type CommandLine } from './command-line';
import { portable, type Host } from './entry';

/** PM2 picks an interpreter by the script's extension. */
const INTERPRETERS: Record<string, string> = {
  '.js': 'node',
  '.cjs': 'node',
  '.mjs': 'node',
  '.ts': 'bun',
  '.tsx': 'bun',
  '.sh': 'bash',
  '.py': 'python3',
  '.rb': 'ruby',
  '.php': 'php',
  '.pl': 'perl',
  '.coffee': 'coffee',
  '.ls': 'lsc',
};
const NODE = /^node(?:js|@.*)?$/;
/** We look through these, so it does not matter where they are or what would run them. */
const LAUNCHER = /^(?:npm|npx|yarn|pnpm)$/;
/** PM2 takes the quotes off a whole word, and leaves those of `--key="a b"` on. */
const WORD = /(["'])(.*?)\1|[^\s"'=]+=(["']).*?\3|\S+/gs;

/** These keys are read here. */
export const COMMAND_KEYS = ['script', 'args', 'interpreter', 'node_args', 'source_map_support'];

export interface Pm2Command extends CommandLine {
  /** These are for a Node program that the command names without `node`. */
  nodeFlags: string[];
  /** PM2 could run such a command in cluster mode. */
  isNode: boolean;
}

function wordsOf(value: unknown): string[] {
  if (Array.isArray(value)) return value.map(String);
  return [...String(value ?? '').matchAll(WORD)].map(([word, , inner]) => inner ?? word);
}

/** Works out the command of a PM2 app that runs in `cwd`. */
export function pm2Command(
  app: Map<string, unknown>,
  { cwd, port }: { cwd: string; port: string | undefined },
  host: Host,
  note: (key: string, text: string) => void,
): Pm2Command {
  const directory = resolve(host.directory, cwd);
  const script = portable(String(app.get('script')), directory);
  const flags = wordsOf(app.get('node_args'));
  const sourceMaps = app.get('source_map_support') ? ['--enable-source-maps'] : [];
  const nodeFlags = [...flags, ...sourceMaps];

  if (script.includes(' ') && !host.exists(resolve(directory, script))) {
    for (const key of ['args', 'interpreter'].filter(
      (each) => app.get(each) && app.get(each) !== 'none',
    )) {
      note(key, 'a script with a space is a whole command line, as it is for PM2');
    }
    return { ...commandLine(script, 'bash', port), nodeFlags, isNode: false };
  }

  const args = wordsOf(app.get('args'));
  const extension = extname(script);
  const interpreter = String(app.get('interpreter') || (INTERPRETERS[extension] ?? 'node'));
  const isNode = NODE.test(basename(interpreter));
  if (isNode && interpreter !== 'node') note('interpreter', 'the Node that runs bladefcgi is used');
  if (interpreter === 'bun' && !app.get('interpreter')) {
    note('script', 'it is run by bun, as PM2 would do; for Node, put tsx in its place');
  }

  const named = LAUNCHER.test(basename(script)) ? basename(script) : undefined;
  // With no extension to go by, the script's first line says what runs it.
  if (named || interpreter === 'none' || (isNode && !INTERPRETERS[extension])) {
    return { command: [named ?? script, ...args], variables: [], nodeFlags, isNode };
  }
  const runner = isNode ? 'node' : portable(interpreter, directory);
  // Python holds its output back when that goes to a pipe.
  const variables: CommandLine['variables'] = runner.includes('python')
    ? [['PYTHONUNBUFFERED', '1']]
    : [];
  return { command: [runner, ...flags, script, ...args], variables, nodeFlags: sourceMaps, isNode };
}
