// A launcher's flag may change which program runs, so one that is not listed here is refused.
import { UsageError } from '../../common/errors';

type Meaning = 'workspace' | 'directory' | 'no-hooks' | 'harmless' | 'harmless-value';

/** A harmless flag changes only what the launcher prints, asks or fetches. */
const HARMLESS = '-s --silent -y --yes --no --no-install --color --no-color';

const NPM = {
  workspace: '-w --workspace',
  directory: '-C --prefix',
  'no-hooks': '--ignore-scripts',
  harmless: `${HARMLESS} -q --quiet --verbose --if-present --offline --prefer-offline --no-progress --no-update-notifier`,
  'harmless-value': '--loglevel',
};

const FLAGS: Record<string, Partial<Record<Meaning, string>>> = {
  npm: NPM,
  npx: NPM,
  pnpm: {
    workspace: '-F --filter',
    directory: '-C --dir',
    harmless: `${HARMLESS} --if-present --stream`,
    'harmless-value': '--loglevel --reporter',
  },
  yarn: {
    directory: '--cwd',
    harmless: `${HARMLESS} --verbose --offline --non-interactive --no-progress`,
  },
  env: { directory: '-C --chdir' },
};

function meaningOf(launcher: string, flag: string): Meaning | undefined {
  const lists = Object.entries(FLAGS[launcher] ?? {}) as [Meaning, string][];
  return lists.find(([, flags]) => flags.split(' ').includes(flag))?.[0];
}

/** Takes one launcher's flags out of a command, and notes what they ask for. */
export class LauncherFlags {
  readonly workspaces: string[] = [];
  directory: string | undefined;
  /** If this is true, the `pre` and `post` scripts of a script run with it. */
  runsHooks = true;

  constructor(readonly launcher: string) {}

  /** Returns the words from the first operand on. */
  takeLeading(words: string[]): string[] {
    const rest = [...words];
    while (rest[0]?.startsWith('-')) {
      if (rest[0] === '--') return rest.slice(1);
      this.#takeOne(rest);
    }
    return rest;
  }

  /** Returns the operands, for a launcher that owns every flag before `--`. */
  takeAll(words: string[]): string[] {
    const rest = [...words];
    const operands: string[] = [];
    while (rest[0] !== undefined && rest[0] !== '--') {
      if (rest[0].startsWith('-')) this.#takeOne(rest, ", or put the program's flags after --");
      else operands.push(...rest.splice(0, 1));
    }
    return [...operands, ...rest.slice(1)];
  }

  #takeOne(words: string[], otherRemedy = ''): void {
    const [flag = '', attached] = (words.shift() ?? '').split(/=(.*)/s);
    const meaning = meaningOf(this.launcher, flag);
    if (meaning === 'harmless') return;
    if (meaning === 'no-hooks' && attached === undefined) return void (this.runsHooks = false);
    const subject = `${this.launcher} ${flag}`;
    if (!meaning || meaning === 'no-hooks') {
      throw new UsageError(`cannot follow ${subject}; give the command that it runs${otherRemedy}`);
    }
    const value = attached ?? words.shift();
    if (!value) throw new UsageError(`${subject} needs a value`);
    if (meaning === 'workspace') this.workspaces.push(value);
    if (meaning === 'directory') this.directory = value;
  }
}
