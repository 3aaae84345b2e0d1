import { existsSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runInNewContext } from 'node:vm';
import { UsageError } from '../../common/errors';
import { readEnvFile } from '../../config/env-file';
import { isGarbled, NOT_UTF8, readTextFile } from '../../config/text-file';
import { printable } from '../../log/escape';
import type { Host, Imported } from './entry';
import { kindOf } from './file-kind';
import { fromEcosystem } from './pm2';
import { fromProcfile } from './procfile';

const JSON_TIMEOUT_MS = 1000;

/** PM2 reads JSON as a JavaScript expression, so such files have comments, bare keys and the like. */
const readJson = (path: string, text: string): unknown =>
  runInNewContext(`(${text}\n)`, {}, { filename: resolve(path), timeout: JSON_TIMEOUT_MS });

function readYaml(text: string): unknown {
  const { parse } = require('yaml') as typeof import('yaml');
  return parse(text, { merge: true, logLevel: 'error' });
}

async function readScript(path: string): Promise<unknown> {
  const module = (await import(pathToFileURL(resolve(path)).href)) as {
    default?: { default?: unknown };
  };
  // A module that was compiled to CommonJS has its default export one level down.
  return module.default?.default ?? module.default ?? { ...module };
}

/** Gives an error's first line alone, since the others may quote a secret. */
function unreadable(path: string, error: unknown): UsageError {
  const { message = String(error), stack = '' } = Object(error) as Partial<Error>;
  const line = Number.parseInt(stack.split(`${resolve(path)}:`)[1] ?? '', 10);
  const [cause = ''] = message.split('\n');
  return new UsageError(
    printable(`${line ? `${path}:${line}` : path}: ${cause.replace(/:$/, '')}`),
  );
}

function readProcfile(path: string, text: string, host: Host): Imported {
  const cwd = relative(host.directory, dirname(resolve(path))) || '.';
  const envPath = join(cwd, '.env');
  // A Python project may have a directory of that name.
  if (!existsSync(envPath) || !statSync(envPath).isFile())
    return fromProcfile({ path, text, cwd }, host);
  const port = new Map(readEnvFile(envPath, () => {})).get('PORT');
  return fromProcfile({ path, text, cwd, envFile: { path: envPath, port } }, host);
}

/** Reads an ecosystem file or a Procfile. Throws a UsageError that names the file. */
export async function readImported(
  path: string,
  envName: string | undefined,
  host: Host,
): Promise<Imported> {
  const kind = kindOf(path);
  if (!kind) {
    throw new UsageError(
      `${printable(path)}: expected a Procfile, or a name that ends in .config.js, .config.cjs, .config.mjs, .json or .yml`,
    );
  }
  const text = readTextFile(path, 'file');
  if (text.trim() === '') throw new UsageError(`${path} is empty`);
  let imported: Imported;
  if (kind === 'procfile') {
    if (envName !== undefined) throw new UsageError("--env is for PM2's files, not for a Procfile");
    imported = readProcfile(path, text, host);
  } else {
    try {
      const config =
        kind === 'script'
          ? await readScript(path)
          : kind === 'json'
            ? readJson(path, text)
            : readYaml(text);
      imported = fromEcosystem(config, envName, host);
    } catch (error) {
      throw unreadable(path, error);
    }
  }
  const { entries, common, notes } = imported;
  if (isGarbled(JSON.stringify([common, entries.map((entry) => [entry, ...entry.variables])]))) {
    throw new UsageError(`${path}: ${NOT_UTF8}`);
  }
  if (entries.length > 0) return imported;
  const causes = notes.map(({ owner, text: cause }) => `; ${owner}: ${cause}`).join('');
  throw new UsageError(printable(`${path} has no program to keep running${causes}`));
}
