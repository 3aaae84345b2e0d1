import { dirname } from 'node:path';
import type * as Toml from 'smol-toml' with { 'resolution-mode': 'import' };
import { isOpenToApps } from '../common/app-paths';
import { UsageError } from '../common/errors';
import { optionName } from './declare';
import { optionKeys } from './options';
import { tableSource, type Source } from './sources';
import { isGarbled, NOT_UTF8, readTextFile } from './text-file';

// smol-toml ships a CommonJS build, but has types only for its ES module.
const { parse, TomlError } = require('smol-toml') as typeof Toml;

/** Lines from the first match of this onward may hold secrets, so no error quotes them. */
const SECRETS = /(?:^[^\S\n]*|[[.,{][^\S\n]*)["']?(?:env|site-key)["']?\s*[\].=]/m;

function hintFor(line: string): string {
  if (isGarbled(line)) return `; it is ${NOT_UTF8}`;
  if (/[^\S \t]/.test(line)) return '; it holds a non-breaking or other unusual space';
  return /=\s*[^\s"'[]/.test(line) ? '; text, sizes and durations need "quotes"' : '';
}

function parseToml(path: string): Record<string, unknown> {
  const text = readTextFile(path, 'config file');
  try {
    return parse(text, { integersAsBigInt: 'asNeeded' });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const [cause = ''] = error.message.replace(/^Invalid TOML document: /, '').split('\n');
    const lines = text.split('\n').slice(0, error.line);
    const line = lines.at(-1)?.slice(0, 200) ?? '';
    // The error of a reload reaches --notify and the monitor, which run as the app's user.
    const isSecret = SECRETS.test(lines.join('\n')) || !isOpenToApps(path);
    const quoted = isSecret ? '' : `, in: ${line}`;
    throw new UsageError(`${path}:${error.line}: ${cause}${quoted}${hintFor(line)}`);
  }
}

/** A line that is added at the end of a file falls under `[env]`, where an option would do nothing. */
function refuseOptionsInEnv({ env }: Source, keys: string[], table: string): void {
  const name = keys.find((key) => env?.texts.some((text) => text.startsWith(`${key}=`)));
  if (!env || !name) return;
  throw new UsageError(
    `${env.origin}: "${name}" is an option; move it above ${table}, or put a variable of that name in an env file`,
  );
}

/** Relative paths in the file start from its directory. */
export function fileSource(path: string): Source {
  const table = parseToml(path);
  const { sections = [], ...source } = tableSource(table, optionName, `${path}: `, dirname(path));
  const names = optionKeys.map(optionName);
  if (!Array.isArray(table.env)) refuseOptionsInEnv(source, names, '[env]');
  for (const { given } of sections) {
    refuseOptionsInEnv(given, [...names, 'count', 'timezone', 'timeout'], "the section's env");
  }
  if (source.config) throw new UsageError(`${path}: config: one file cannot name another`);
  const garbled = [source, ...sections.map(({ given }) => given)]
    .flatMap((each) => Object.values(each))
    .find(({ texts }) => isGarbled(texts.join()));
  if (garbled) throw new UsageError(`${garbled.origin}: ${NOT_UTF8}`);
  return sections.length > 0 ? { ...source, sections } : source;
}
