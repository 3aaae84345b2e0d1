import { existsSync, lstatSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { PlainError } from '../../common/errors';
import { availableCpus } from '../../config/cpus';
import { resolveCommand } from '../../overseer/command';
import type { Host } from './entry';
import { FIRST_FILE, layOut, REMARKS_TITLE, type File } from './layout';
import { readImported } from './read';

function whyNotServed(command: string[], cwd: string): string | undefined {
  try {
    resolveCommand(command, resolve(cwd), 0);
    return undefined;
  } catch (error) {
    // What is missing may only be waiting for an install or a build.
    const { message } = error as Error;
    return /^(?:cannot find|there is no) /.test(message) ? undefined : message;
  }
}

const thisHost = (): Host => ({
  directory: process.cwd(),
  home: homedir(),
  cpus: availableCpus(),
  exists: existsSync,
  whyNotServed,
});

/** Writes all the files or none. */
function writeNew(files: File[]): void {
  const taken = files
    .map(({ name }) => name)
    .filter((name) => lstatSync(name, { throwIfNoEntry: false }));
  if (taken.length > 0) {
    throw new PlainError(
      `nothing was written, as import overwrites no file; move away ${taken.join(', ')}`,
    );
  }
  for (const [index, { name, text, isSecret }] of files.entries()) {
    try {
      writeFileSync(name, text, { flag: 'wx', mode: isSecret ? 0o600 : 0o644 });
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      const ours = files.slice(0, code === 'EEXIST' ? index : index + 1);
      for (const file of ours) rmSync(file.name, { force: true });
      throw new PlainError(`nothing was written: ${message}`);
    }
  }
}

function describe({ name, isSecret }: File): string {
  if (isSecret) return `wrote ${name}, which only you can read; keep it out of version control`;
  return `wrote ${name}; start it with "bladefcgi${name === FIRST_FILE ? '' : ` --config ${name}`}"`;
}

function importFile(command: Command): void {
  command
    .argument(
      '<FILE>',
      "PM2's ecosystem file (JavaScript or JSON, which are run, or YAML), or a Procfile",
    )
    .option('--env <NAME>', "add each app's env_NAME to its env")
    .action(async (path: string, { env }: { env?: string }) => {
      const { files, remarks } = layOut(await readImported(path, env, thisHost()));
      writeNew(files);
      const listed =
        remarks.length > 0 ? ['', REMARKS_TITLE, ...remarks.map((line) => `  ${line}`)] : [];
      // The imported script may have left a timer or a connection open.
      process.stdout.write(`${[...files.map(describe), ...listed].join('\n')}\n`, () =>
        process.exit(),
      );
    });
}

export { importFile as import };
