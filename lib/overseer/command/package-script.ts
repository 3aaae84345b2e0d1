import { join } from 'node:path';
import { readSmallFile } from '../../common/app-paths';
import { UsageError } from '../../common/errors';
import { NeedsShell, shellWords } from '../../config/shell-words';
import { NoSuchScript } from './refusals';

const LONGEST_QUOTE = 1000;

type Variables = Record<string, string | undefined>;

interface Manifest {
  name?: unknown;
  version?: unknown;
  scripts?: Record<string, unknown>;
  workspaces?: unknown;
}

export interface PackageScript {
  words: string[];
  /** npm would set these variables for it. */
  env: Record<string, string>;
  /** If this is true, the launcher would run its `post` script afterwards. */
  hasPost: boolean;
}

export function readManifest(path: string): Manifest {
  try {
    return Object(JSON.parse(String(readSmallFile(path)).replace(/^\ufeff/, ''))) as Manifest;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ENOENT') throw new UsageError(`cannot read ${path}: ${message}`);
    throw new NoSuchScript(
      `there is no ${path}; name the program, as in: bladefcgi run -- server.js`,
    );
  }
}

/** Returns the last of the commands that a line runs in turn, if that one is plain. */
function lastCommand(line: string): string | undefined {
  try {
    return shellWords(line, {}).length > 0 ? line : undefined;
  } catch (error) {
    const goesOn = error instanceof NeedsShell && ['&&', ';', '\n'].includes(error.syntax);
    return goesOn ? lastCommand(error.rest) : undefined;
  }
}

function remedyFor(line: string, { syntax, rest }: NeedsShell): string {
  const last = lastCommand(line);
  if (last) return `run the rest before the pool starts, and give: bladefcgi run -- ${last}`;
  const first = line
    .trim()
    .slice(0, -rest.length || undefined)
    .trimEnd();
  // What a pipe or a redirection follows is the server.
  const server = /^[|>]$/.test(syntax) ? first.replace(/\s*\d?[|>]$/, '') : 'PROGRAM ARGS';
  return `give the server's own command: bladefcgi run -- ${server}`;
}

/** Reads a script of package.json, which must be one plain command. */
export function packageScript(
  name: string,
  directory: string,
  variables: Variables,
  runsHooks: boolean,
): PackageScript {
  const path = join(directory, 'package.json');
  const { scripts, ...about } = readManifest(path);
  const line = scripts?.[name];
  if (typeof line !== 'string' || line.trim() === '') {
    throw new NoSuchScript(
      `${path} has no ${name} script; name the program, as in: bladefcgi run -- server.js`,
    );
  }

  const env: Record<string, string> = { npm_lifecycle_event: name, npm_package_json: path };
  if (typeof about.name === 'string') env.npm_package_name = about.name;
  if (typeof about.version === 'string') env.npm_package_version = about.version;
  const subject = `cannot run the ${name} script, ${JSON.stringify(line.slice(0, LONGEST_QUOTE))}`;
  let words;
  try {
    words = shellWords(line, { ...variables, ...env });
  } catch (error) {
    const remedy = error instanceof NeedsShell ? `; ${remedyFor(line, error)}` : '';
    throw new UsageError(`${subject}: ${(error as Error).message}${remedy}`);
  }
  // Leaving it out could serve a stale build, and each worker cannot run it.
  if (runsHooks && scripts?.[`pre${name}`]) {
    throw new UsageError(
      `${subject}: npm runs pre${name} first; do that before the pool starts, and give: ` +
        `bladefcgi run -- ${line}`,
    );
  }
  return { words, env, hasPost: runsHooks && !!scripts?.[`post${name}`] };
}
