import { UsageError } from '../common/errors';
import type { Settings } from '../common/settings';
import { variableName } from './declare';
import { optionKeys, options, type OptionKey } from './options';
import { NeedsShell, shellLine, shellWords } from './shell-words';
import { suggest } from './suggest';

export type SourceKey = OptionKey | 'app' | 'command';

/** Holds a value before it is parsed. `origin` says where it came from, for error messages. */
export interface Given {
  texts: string[];
  origin: string;
  /** Relative paths start from this directory. */
  base: string;
}

export type Source = Partial<Record<SourceKey, Given>> & { sections?: GivenSection[] };

/** These keys stand only in a section. */
type OwnKey = 'count' | 'schedule' | 'timezone' | 'timeout';

export interface GivenSection {
  role: 'process' | 'job';
  name: string;
  /** This names the file and the section. */
  origin: string;
  given: Partial<Record<SourceKey | OwnKey, Given>>;
}

const IN_ANY_SECTION = [
  ...(['command', 'cwd', 'env', 'envFile', 'nodeArg', 'maxMemory'] as const),
  ...(['stopTimeout', 'stopSignal', 'cleanupTimeout'] as const),
];
const TABLES = {
  processes: {
    role: 'process',
    keys: [...IN_ANY_SECTION, 'count', 'waitReady', 'overlap', 'cluster', 'maxAge'],
  },
  jobs: { role: 'job', keys: [...IN_ANY_SECTION, 'schedule', 'timezone', 'timeout'] },
} as const;
const TOP_KEYS = ['app', 'command', ...optionKeys] as const;

export function parseGiven<T>(given: Given, parse: (texts: string[], base: string) => T): T {
  try {
    return parse(given.texts, given.base);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    const remedy = error instanceof NeedsShell ? '; give such a line to sh -c' : '';
    throw new UsageError(`${given.origin}: ${error.message}${remedy}`);
  }
}

export function readOption<Key extends OptionKey>(source: Source, key: Key): Settings[Key] {
  const given: Given | undefined = source[key];
  return given ? parseGiven(given, options[key].parse) : options[key].fallback;
}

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

function toText(key: string, value: unknown, origin: string): string {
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

const isTable = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);

function givenOf(key: string, value: unknown, origin: string, base: string): Given {
  const isWords = key === 'command' || key === 'beforeDeploy';
  if (isWords && typeof value !== 'string' && !Array.isArray(value)) {
    throw new UsageError(`${origin}: expected a command line, or a list of its words`);
  }
  if (key === 'command' && typeof value === 'string') return commandLine(value, origin, base);
  if (key === 'env' && isTable(value)) return { texts: variableTexts(value, origin), origin, base };
  if (Array.isArray(value) && !isWords && !options[key as OptionKey]?.repeatable) {
    throw new UsageError(`${origin}: expected one value, not a list`);
  }
  const texts = [value].flat().map((item) => toText(key, item, origin));
  const isLine = key === 'beforeDeploy' && Array.isArray(value);
  return { texts: isLine ? [shellLine(texts)] : texts, origin, base };
}

/** Few edits are allowed here, since "logs" is only two from "jobs". */
const tableHint = (name: string): string =>
  suggest(name, ['env', ...Object.keys(TABLES)], (length) => length / 3) ||
  '; options belong at the top level, and the only tables are [env], [processes.NAME] and [jobs.NAME]';

/** Reads the tables of a config file, or of `serve()`, whose keys are spelled by `spell`. */
class TableReader {
  constructor(
    private readonly spell: (key: string) => string,
    private readonly base: string,
  ) {}

  /** `label` goes before a key in a message. */
  top(table: object, label: string): Source {
    const { processes, jobs, ...rest } = table as Record<string, unknown>;
    const source: Source = this.#keys(rest, TOP_KEYS, label, (name, value) =>
      [value].flat().some(isTable) ? tableHint(name) : suggest(name, TOP_KEYS.map(this.spell)),
    );
    const sections = [
      ...this.#sections('processes', processes, label),
      ...this.#sections('jobs', jobs, label),
    ];
    return sections.length > 0 ? { ...source, sections } : source;
  }

  #sections(kind: keyof typeof TABLES, tables: unknown, label: string): GivenSection[] {
    const { role, keys } = TABLES[kind];
    const refusal = (place: string) =>
      new UsageError(`${label}${place}: expected a section, as in [${kind}.NAME]`);
    if (tables === undefined) return [];
    if (!isTable(tables)) throw refusal(kind);
    const other = kind === 'jobs' ? TABLES.processes : TABLES.jobs;
    const among = (list: readonly string[], name: string) => list.map(this.spell).includes(name);
    const valid = keys.map(this.spell);
    const all = `; a ${role} takes ${valid.join(', ')}`;
    const hintFor = (name: string): string => {
      if (among(other.keys, name)) return `; only a ${other.role} has that${all}`;
      if (among(TOP_KEYS, name)) return `; that option belongs above the first section${all}`;
      return suggest(name, valid) || all;
    };
    return Object.entries(tables).map(([name, table]: [string, unknown]) => {
      const place = `${kind}.${/^[\w-]+$/.test(name) ? name : JSON.stringify(name)}`;
      if (!isTable(table)) throw refusal(place);
      const origin = label + place;
      return { role, name, origin, given: this.#keys(table, keys, `${origin}: `, hintFor) };
    });
  }

  #keys<Key extends string>(
    table: object,
    valid: readonly Key[],
    label: string,
    hintFor: (name: string, value: unknown) => string,
  ): Partial<Record<Key, Given>> {
    const keys = new Map(valid.map((key) => [this.spell(key), key]));
    const given: Partial<Record<Key, Given>> = {};
    for (const [name, value] of Object.entries(table)) {
      const key = keys.get(name);
      if (!key) {
        throw new UsageError(`${label}unknown key ${JSON.stringify(name)}${hintFor(name, value)}`);
      }
      if (value !== undefined) given[key] = givenOf(key, value, label + name, this.base);
    }
    return given;
  }
}

/** Reads a table whose keys are spelled by `spell`. `label` goes before a key in a message. */
export const tableSource = (
  table: object,
  spell: (key: string) => string,
  label: string,
  base: string,
): Source => new TableReader(spell, base).top(table, label);
