// Someone who comes from PM2 gives its file to the first command that they try.
import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { UsageError } from '../../common/errors';
import { shellLine } from '../../config/shell-words';
import { readTextFile } from '../../config/text-file';
import { printable } from '../../log/escape';
import { kindOf } from './file-kind';

const SCRIPT_KEY = /\b(?:script|exec|cmd)["']?\s*:/;
const APPS_KEY = /\bapps["']?\s*[:=,}]/;
const PROCFILE_LINE = /^[\w-]+\s*:/m;
/** These words may stand before the file in a program's command. */
const RUNNER = /^(?:node|npx|pm2|pm2-runtime|start)$/;

/** An app or a config file may have any name, so the text must agree with the name. */
function isImportable(path: string): boolean {
  const kind = kindOf(path);
  if (!kind || !existsSync(path)) return false;
  let text: string;
  try {
    text = readTextFile(path, 'file');
  } catch {
    return false;
  }
  if (kind === 'procfile') return PROCFILE_LINE.test(text);
  const hasApps =
    kind !== 'script' || APPS_KEY.test(text) || /(?:^|\/)(?:ecosystem|pm2)[^/]*$/.test(path);
  return hasApps && SCRIPT_KEY.test(text);
}

/** Returns the advice to import, if one of `words` names an ecosystem file or a Procfile. */
export function importAdvice(words: string[]): string | undefined {
  const path = words.find(isImportable);
  if (path === undefined) return undefined;
  const what = kindOf(path) === 'procfile' ? 'a Procfile' : "PM2's ecosystem file";
  return printable(`${path} is ${what}; convert it with "bladefcgi import ${shellLine([path])}"`);
}

function isPoolName(word: string): boolean {
  type Names = typeof import('../../overseer/control/names');
  return (require('../../overseer/control/names') as Names).namedSockets().has(word);
}

/** Refuses such a file as the app, the program, the pool or the config file of a command. */
export function refuseImportable(command: Command): void {
  if (command.name() === 'import') return;
  const first = command.args.find((word) => !RUNNER.test(word)) ?? '';
  const advice = importAdvice([first, String(command.optsWithGlobals().config ?? '')]);
  if (advice && !isPoolName(first)) throw new UsageError(advice);
}
