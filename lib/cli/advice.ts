// Someone who knows another process manager will try its words here, and is told ours.
import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { UsageError } from '../common/errors';
import { shellLine } from '../config/shell-words';
import { suggest } from '../config/suggest';
import { importAdvice } from './import/pointer';

const SERVICE = 'to start a pool at boot, use "bladefcgi config systemd"';

const COMMANDS = new Map<string, string>(
  Object.entries({
    'start serve':
      'run "bladefcgi --http 3000 app.js", or "bladefcgi run --http 3000" for the start script; add "--name NAME --daemon" for the background',
    pm2: 'see bladefcgi --help',
    'startOrReload startOrRestart': 'run "bladefcgi reload NAME"',
    'delete del kill': 'run "bladefcgi stop NAME"',
    'ls ps': 'run "bladefcgi list"',
    log: 'run "bladefcgi logs NAME"',
    'show describe info': 'run "bladefcgi status NAME"',
    'monit monitor': 'run "bladefcgi top NAME"',
    'save startup resurrect': SERVICE,
    version: 'run "bladefcgi --version"',
  }).flatMap(([words, advice]) => words.split(' ').map((word) => [word, advice])),
);

const OPTIONS = new Map<string, string>(
  Object.entries({
    '--port': '--http PORT serves HTTP, and --listen PORT serves FastCGI',
    '--host': 'give --http HOST:PORT, or --listen HOST:PORT',
    '-i --instances': 'give --workers N, or -n N',
    '--max-memory-restart': 'give --max-memory SIZE',
    '--kill-timeout': 'give --stop-timeout DURATION',
    '--listen-timeout': 'give --boot-timeout DURATION',
    '--node-args': 'give --node-arg once for each flag',
    '-v': 'give --version',
    '--log': 'give --log-file FILE',
    '--nostream': 'give --no-follow',
    '--update-env': 'each reload reads --env-file and [env] again',
  }).flatMap(([flags, advice]) => flags.split(' ').map((flag) => [flag, advice])),
);

const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts'];

/** If the line that failed names a file of PM2's, that explains more than any other advice. */
const adviceOnFile = (): string | undefined =>
  process.argv[2] === 'import' ? undefined : importAdvice(process.argv.slice(2));

function refuseWord(word: string, hint: string): never {
  throw new UsageError(adviceOnFile() ?? `there is no command or app "${word}"${hint}`);
}

/** Refuses a word that was meant as a command, which would otherwise be taken for the app. */
export function refuseGuessedCommand(word: string, { commands }: Command): void {
  if (!/^(?:[a-z]+|pm2|startOr[A-Z]\w+)$/.test(word) || existsSync(word)) return;
  const advice = COMMANDS.get(word);
  const names = commands.map((command) => command.name());
  const file = EXTENSIONS.map((extension) => word + extension).find(existsSync);
  const hint = advice ? `; ${advice}` : file ? `; did you mean "${file}"?` : suggest(word, names);
  if (hint) refuseWord(word, hint);
}

/** Refuses a word after APP that was not meant as WORKERS, since a complaint about that would mislead. */
export function refuseGuessedArguments([app = '', ...rest]: string[]): void {
  const [second] = rest;
  if (second === undefined || /^(-?\d|max$|auto$)/i.test(second.trim())) return;
  if (/^[a-z]+$/.test(app) && !existsSync(app)) refuseWord(app, '; see bladefcgi --help');
  if (!second.startsWith('-')) return;
  const line = shellLine([app, ...rest]);
  throw new UsageError(`APP takes no arguments; use "bladefcgi run [OPTION]... -- ${line}"`);
}

/** Puts our advice in the place of commander's own guess about an unknown option. */
export function withOptionAdvice(message: string): string {
  const [start, flag = ''] = /^.*unknown option '(--[\w-]+|-\w)[^']*'/.exec(message) ?? [];
  const advice = adviceOnFile() ?? OPTIONS.get(flag);
  return advice ? `${start ?? message.trimEnd()}; ${advice}\n` : message;
}
