import { UsageError } from '../common/errors';
import { variableName } from './declare';
import { optionKeys, options, type OptionKey } from './options';
import { shellWords } from './shell-words';
import { suggest } from './suggest';

export type SourceKey = OptionKey | 'app' | 'command';

/** Holds a value before it is parsed. `origin` says where it came from, for error messages. */
export interface Given {
  texts: string[];
  origin: string;
  /** Relative paths start from this directory. */
  base: string;
}

export type Source = Partial<Record<SourceKey, Given>>;

/**
 * Lays `upper` over `lower`. `app` and `command` are one choice, so either hides both, but a command
 * that names no program leaves that to `lower`. Variables add up.
 */
export function overlay(lower: Source, upper: Source): Source {
  const merged = { ...lower, ...upper };
  if (upper.env && lower.env) {
    merged.env = { ...upper.env, texts: [...lower.env.texts, ...upper.env.texts] };
  }
  if (upper.command?.texts.length === 0 && lower.command) merged.command = lower.command;
  if (upper.command && !upper.app) delete merged.app;
  if (upper.app && !upper.command) delete merged.command;
  return merged;
}

function commandLine(line: string, origin: string, base: string): Given {
  try {
    return { texts: shellWords(line, process.env), origin, base };
  } catch (error) {
    throw new UsageError(`${origin}: ${(error as Error).message}`);
  }
}

export function environmentSource(base: string): Source {
  const source: Source = {};
  const app = process.env[variableName('app')];
  if (app) source.app = { texts: [app], origin: variableName('app'), base };
  const command = process.env[variableName('command')];
  if (command) source.command = commandLine(command, variableName('command'), base);
  for (const key of optionKeys) {
    const { alias, separator } = options[key];
    const origin = [variableName(key), alias].find((name) => name && process.env[name]);
    const value = origin && process.env[origin];
    if (!value) continue;
    source[key] = { texts: separator ? value.trim().split(separator) : [value], origin, base };
  }
  return source;
}

function toText(key: SourceKey, value: unknown, origin: string): string {
  if (key === 'socketMode' && typeof value === 'number') {
    // Both 660 and 0o660 arrive as numbers, and 432 could be either.
    if (value <= 0o777) return value.toString(8).padStart(3, '0');
    throw new UsageError(`${origin}: ${value} is decimal; write "0${value}" or 0o${value}`);
  }
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof value)) return String(value);
  throw new UsageError(`${origin}: expected a string, a number, true or false`);
}

function variableTexts(table: object, origin: string): string[] {
  return Object.entries(table).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const where = `${origin}: ${JSON.stringify(name)}`;
    if (!/^[A-Za-z_][\w.-]*$/.test(name)) throw new UsageError(`${where} cannot name a variable`);
    return `${name}=${toText('env', value, where)}`;
  });
}

/** Reads a table whose keys are spelled by `spell`. `label` goes before a key in a message. */
export function tableSource(
  table: object,
  spell: (key: SourceKey) => string,
  label: string,
  base: string,
): Source {
  const keys = new Map(
    (['app', 'command', ...optionKeys] as const).map((key) => [spell(key), key]),
  );
  const source: Source = {};
  for (const [name, value] of Object.entries(table)) {
    const key = keys.get(name);
    if (!key) {
      const isSection = typeof value === 'object' && !Array.isArray(value);
      const hint = isSection
        ? '; options belong at the top level'
        : suggest(name, [...keys.keys()]);
      throw new UsageError(`${label}unknown key ${JSON.stringify(name)}${hint}`);
    }
    if (value === undefined) continue;
    const origin = label + name;
    if (key === 'command' && typeof value === 'string') {
      source.command = commandLine(value, origin, base);
      continue;
    }
    if (key === 'env' && value && typeof value === 'object' && !Array.isArray(value)) {
      source.env = { texts: variableTexts(value, origin), origin, base };
      continue;
    }
    const takesList = key === 'command' || (key !== 'app' && options[key].repeatable);
    if (Array.isArray(value) && !takesList) {
      throw new UsageError(`${origin}: expected one value, not a list`);
    }
    source[key] = { texts: [value].flat().map((item) => toText(key, item, origin)), origin, base };
  }
  return source;
}
