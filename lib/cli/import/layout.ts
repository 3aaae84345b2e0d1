// This deals the imported programs out to pools, and spells each pool's files.
import { isDeepStrictEqual } from 'node:util';
import type * as Toml from 'smol-toml' with { 'resolution-mode': 'import' };
import { printable } from '../../log/escape';
import type { Entry, Imported, Note, Options } from './entry';
import { envLine } from './env-text';

// smol-toml ships a CommonJS build, but has types only for its ES module.
const { stringify } = require('smol-toml') as typeof Toml;

export const FIRST_FILE = 'bladefcgi.toml';

/** A name does not tell whether a value is a secret, so all variables but these count as secrets. */
const PUBLIC_VARIABLES = ['NODE_ENV', 'PORT'];
/** A section cannot set these, so the first program of a file sets them for all. */
const POOL_KEYS = [
  'user',
  'group',
  'watch',
  'watch-path',
  'watch-ignore',
  'boot-timeout',
  'pid-file',
  'log-file',
  'log-format',
];
/** A section sets these back, where it would inherit what was meant for the app alone. */
const JOB_DEFAULTS: Options = { cwd: '.', 'node-arg': [], 'max-memory': 0, 'stop-timeout': '60s' };
const PROCESS_DEFAULTS: Options = { ...JOB_DEFAULTS, 'wait-ready': false, overlap: true };
/** This leaves room for a number, within the 48 characters of a name. */
const LONGEST_NAME = 44;

export interface File {
  name: string;
  text: string;
  isSecret: boolean;
}

export interface Layout {
  files: File[];
  /** Each line names keys that were not carried over, or that work differently. */
  remarks: string[];
}

/** The first entry names the pool, and is its app if it has one. */
type Pool = [Entry, ...Entry[]];

/** Gives each entry a name that can be that of a pool, a section and a file. */
function renamed(entries: Entry[], notes: Note[]): Entry[] {
  const taken = new Set(['bladefcgi', 'before-deploy']);
  const hasApp = entries.some(({ role }) => role === 'app');
  return entries.map((entry) => {
    const unaccented = entry.name.normalize('NFD').replace(/\p{Mark}/gu, '');
    const plain = unaccented.replace(/[^\w.-]+/g, '-').replace(/^[.-]+|-$/g, '');
    const stem = plain.slice(0, LONGEST_NAME) || entry.role;
    const isFree = (name: string): boolean =>
      !taken.has(name) && !(name === 'app' && hasApp && entry.role !== 'app');
    let name = stem;
    for (let number = 2; !isFree(name); number++) name = `${stem}-${number}`;
    taken.add(name);
    if (name !== entry.name)
      notes.push({ owner: entry.name, key: 'name', text: `it is now ${name}` });
    return { ...entry, name };
  });
}

/** Each app has a pool. Another program joins the first pool that runs as its user and group. */
function poolsOf(entries: Entry[]): Pool[] {
  const pools = entries.filter(({ role }) => role === 'app').map((app): Pool => [app]);
  for (const entry of entries.filter(({ role }) => role !== 'app')) {
    const { user, group } = entry.options;
    const pool = pools.find(([{ options }]) => options.user === user && options.group === group);
    if (pool) pool.push(entry);
    else pools.push([entry]);
  }
  return pools;
}

const only = (options: Options, isKept: (key: string) => boolean): Options =>
  Object.fromEntries(Object.entries(options).filter(([key]) => isKept(key)));

class PoolFiles {
  readonly envFiles: File[] = [];
  readonly #head: Entry;

  constructor(
    private readonly pool: Pool,
    private readonly notes: Note[],
  ) {
    this.#head = pool[0];
  }

  table(common: Options): object {
    const { name, role, options } = this.#head;
    const top =
      role === 'app'
        ? { ...options, ...common, ...this.#environment(this.#head, common['env-file']) }
        : { ...only(options, (key) => POOL_KEYS.includes(key)), ...common };
    return {
      name,
      ...top,
      ...this.#sections('process', 'processes'),
      ...this.#sections('job', 'jobs'),
    };
  }

  #sections(wanted: Entry['role'], key: string): object {
    const entries = this.pool.filter(({ role }) => role === wanted);
    const sections = entries.map((entry) => [entry.name, this.#section(entry)]);
    return entries.length > 0 ? { [key]: Object.fromEntries(sections) } : {};
  }

  #section(entry: Entry): object {
    const head = this.#head;
    const note = (key: string, text: string) => this.notes.push({ owner: entry.name, key, text });
    for (const key of POOL_KEYS) {
      const value = entry.options[key];
      if (isDeepStrictEqual(value, head.options[key])) continue;
      if (value !== undefined)
        note(
          `${key} = ${JSON.stringify(value)}`,
          `a pool has one such setting, and that of ${head.name} is used`,
        );
      else if (key === 'watch') note(key, `it is reloaded whenever ${head.name} is`);
    }

    const inherited =
      head.role === 'app' ? head : { options: {} as Options, variables: new Map<string, string>() };
    for (const name of inherited.variables.keys()) {
      if (!entry.variables.has(name))
        note(
          name,
          `it also gets this from ${head.name}, as a section inherits the app's variables`,
        );
    }
    const defaults = entry.role === 'job' ? JOB_DEFAULTS : PROCESS_DEFAULTS;
    const wanted = {
      ...entry.options,
      ...only(defaults, (key) => key in inherited.options && !(key in entry.options)),
    };
    // The app's time for its clean-up may not fit in this section's stop-timeout.
    if ('cleanup-timeout' in inherited.options) wanted['cleanup-timeout'] ??= '5s';
    const isImplied = (key: string): boolean =>
      key in defaults && isDeepStrictEqual(wanted[key], inherited.options[key]);
    return {
      ...only(wanted, (key) => !POOL_KEYS.includes(key) && !isImplied(key)),
      ...this.#environment(entry),
    };
  }

  /** Returns the keys that give an entry its variables, and makes its env file. */
  #environment({ name: owner, variables }: Entry, earlierFiles: Options[string] = []): object {
    const env: Record<string, string> = {};
    let text = '';
    for (const [name, value] of variables) {
      const line = envLine(name, value);
      if (!line)
        this.notes.push({ owner, key: name, text: 'an env file cannot hold this variable' });
      else if (PUBLIC_VARIABLES.includes(name)) env[name] = value;
      else text += line;
    }
    const name = `${owner}.env`;
    if (text) this.envFiles.push({ name, text, isSecret: true });
    return {
      ...(text && { 'env-file': [earlierFiles, name].flat() }),
      ...(Object.keys(env).length > 0 && { env }),
    };
  }
}

/** Makes one line of the keys of a program that have the same text. */
function remarksOf(notes: Note[]): string[] {
  const lines = notes.map(({ owner, text }) => {
    const alike = notes.filter((other) => other.owner === owner && other.text === text);
    return printable(`${owner}: ${[...new Set(alike.map(({ key }) => key))].join(', ')}: ${text}`);
  });
  return [...new Set(lines)];
}

export const REMARKS_TITLE = 'Not carried over, or different here:';

/** Returns the files for what was imported. The first repeats the remarks, so that they are not lost. */
export function layOut({ entries, common, notes: given }: Imported): Layout {
  const notes = [...given];
  const pools = poolsOf(renamed(entries, notes)).map((pool, index) => {
    const files = new PoolFiles(pool, notes);
    const name = index === 0 ? FIRST_FILE : `${pool[0].name}.toml`;
    return {
      name,
      text: stringify(files.table(index === 0 ? common : {})),
      envFiles: files.envFiles,
    };
  });
  const remarks = remarksOf(notes);
  const comment = [REMARKS_TITLE, ...remarks].map((line) => `# ${line}\n`).join('');
  const files = pools.flatMap(({ name, text, envFiles }, index) => {
    const start = index === 0 && remarks.length > 0 ? `${comment}\n` : '';
    return [{ name, text: `${start}${text.trimEnd()}\n`, isSecret: false }, ...envFiles];
  });
  return { files, remarks };
}
