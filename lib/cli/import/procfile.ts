import { UsageError } from '../../common/errors';
import { commandLine } from './command-line';
import type { Entry, Host, Imported, Note, Options } from './entry';
import { servingOptions } from './serving';

const LINE = /^([\w-]+)\s*:\s*(\S.*)$/;
/** The programs that run a Procfile on a laptop give `web` this port. */
const USUAL_PORT = '5000';

export interface Procfile {
  path: string;
  text: string;
  /** This is the Procfile's directory, as seen from that of our files. */
  cwd: string;
  /** This is the `.env` beside it, if there is one. */
  envFile?: { path: string; port: string | undefined };
}

function linesOf({ path, text }: Procfile): Map<string, string> {
  const lines = new Map<string, string>();
  for (const [index, line] of text.split('\n').entries()) {
    if (/^\s*(?:#|$)/.test(line)) continue;
    const [, name, command = ''] = LINE.exec(line.trim()) ?? [];
    const place = `${path}:${index + 1}`;
    if (!name) {
      throw new UsageError(
        `${place}: expected NAME: COMMAND, where NAME has only letters, digits, _ and -`,
      );
    }
    if (lines.has(name)) throw new UsageError(`${place}: ${name} is given twice`);
    if (command.includes('\u00a0')) throw new UsageError(`${place}: it holds a non-breaking space`);
    lines.set(name, command);
  }
  return lines;
}

/** Maps a Procfile. Each of its programs has one copy, and that never overlaps its successor. */
export function fromProcfile(file: Procfile, host: Host): Imported {
  const { cwd, envFile } = file;
  const entries: Entry[] = [];
  const notes: Note[] = [];
  const common: Options = { overlap: false };
  if (cwd !== '.') common.cwd = cwd;
  if (envFile) common['env-file'] = [envFile.path];

  for (const [name, line] of linesOf(file)) {
    const port = name === 'web' ? envFile?.port || USUAL_PORT : undefined;
    const { command, variables: set } = commandLine(line, 'sh', port);
    if (name === 'release') {
      common['before-deploy'] = [...set.map((pair) => pair.join('=')), ...command];
      continue;
    }
    const variables = new Map([...(port ? [['PORT', port] as const] : []), ...set]);
    const note = (key: string, text: string): void => void notes.push({ owner: name, key, text });
    const serving = port && servingOptions({ command, cwd, variables }, new Set(), host, note);
    if (!port && /\$\{?PORT\b/.test(line)) note('PORT', 'only web is given one; set it in env');
    const options = serving ? { command, ...serving, workers: 1, cluster: false } : { command };
    entries.push({ name, role: serving ? 'app' : 'process', options, variables });
  }
  return { entries, common, notes };
}
