// A worker must be the program's own process, so whatever would only start it is unwrapped here.
import { basename, delimiter, join } from 'node:path';
import { UsageError } from '../../common/errors';
import type { Program, Settings } from '../../common/settings';
import { port } from '../../config/values';
import { binDirectories, directoryAt, findScript, isFile, scriptAt } from './find-script';
import { LauncherFlags } from './launcher-flags';
import { splitNodeFlags } from './node-flags';
import { packageScript } from './package-script';
import { NoSuchFile, NoSuchScript, NotNode, ScriptlessNode } from './refusals';
import { findWorkspace } from './workspaces';

const DEFAULT_PORT = 3000;
/** Scripts that call each other deeper than this are taken to do so in a circle. */
const MAX_STEPS = 32;
const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s;
const LAUNCHER = /^(?:.*\/\.?bin\/)?(env|cross-env|exec|npx|npm|pnpm|yarn)$/;
const RUN = /^run(?:-script)?$/;

type Resolved = Pick<Settings, 'app' | 'appPort' | 'program' | 'directory'>;

const withoutDashes = (words: string[]): string[] => (words[0] === '--' ? words.slice(1) : words);

class CommandReader {
  readonly #env: Record<string, string> = {};
  #words: string[];

  constructor(
    command: string[],
    private directory: string,
    /** Only a worker's program has an app port. */
    private readonly givenPort: number | undefined | 'none',
    private readonly inherited: NodeJS.ProcessEnv,
    private readonly warn: (message: string) => void,
  ) {
    this.#words = command.length > 0 ? command : ['npm', 'start'];
  }

  read(): Resolved {
    for (let steps = 0; this.#unwrap(); steps++) {
      if (steps > MAX_STEPS)
        throw new UsageError("package.json's scripts call each other for ever");
    }
    const [name, ...args] = this.#words;
    if (!name) throw new UsageError('the command names no program');
    if (/^(?:node|nodejs|tsx)$/.test(basename(name))) return this.#underNode(basename(name), args);
    const searchPath = this.#env.PATH ?? this.inherited.PATH ?? '';
    const { path, interpreter, env } = findScript(name, this.directory, searchPath);
    Object.assign(this.#env, env);
    const [runner = '', ...flags] = interpreter;
    return this.#underNode(runner, [...flags, '--', path, ...args]);
  }

  /** Gives what is left of the command as it is, for a program that `read` has refused. */
  readRest(isForeign: boolean): Resolved {
    const [name = '', ...rest] = this.#words;
    const { directory } = this;
    const path = !name.includes('/') && isFile(join(directory, name)) ? `./${name}` : name;
    const env = { ...this.#env, PATH: this.#searchPath };
    const program = isForeign
      ? { flags: [], args: [path, ...rest], env, isForeign }
      : { flags: [...(basename(name) === 'tsx' ? ['--import=tsx'] : []), ...rest], args: [], env };
    return { app: '', appPort: undefined, program, directory };
  }

  get #searchPath(): string {
    const searched = this.#env.PATH ?? this.inherited.PATH ?? [];
    return [binDirectories(this.directory), searched].flat().join(delimiter);
  }

  get #portVariable(): { PORT?: string } {
    return this.#port === undefined ? {} : { PORT: String(this.#port) };
  }

  get #port(): number | undefined {
    if (this.givenPort === 'none') return undefined;
    const text = this.#env.PORT ?? this.inherited.PORT;
    try {
      return this.givenPort ?? (text ? port.parse(text, '') : DEFAULT_PORT);
    } catch {
      throw new UsageError('PORT is not a whole number from 0 to 65535');
    }
  }

  /** Takes one launcher, such as `npm` or `env`, off the front of the command, and returns false if there is none. */
  #unwrap(): boolean {
    const [first = '', ...rest] = this.#words;
    const [, name, value = ''] = ASSIGNMENT.exec(first) ?? [];
    const [, launcher] = LAUNCHER.exec(first) ?? [];
    if (name) {
      this.#env[name] = value;
      this.#words = rest;
    } else if (launcher) this.#unwrapLauncher(new LauncherFlags(launcher), rest);
    else if (first === 'node' && /^--run(?:=|$)/.test(rest[0] ?? '')) this.#unwrapNodeRun(rest);
    else return false;
    return true;
  }

  #unwrapLauncher(flags: LauncherFlags, words: string[]): void {
    const { launcher } = flags;
    if (launcher === 'pnpm' || launcher === 'yarn') return this.#unwrapPnpmOrYarn(flags, words);
    if (launcher !== 'npm') return this.#enterCommand(flags, flags.takeLeading(words));
    const [verb = '', ...rest] = flags.takeAll(words);
    if (verb === 'exec') this.#enterCommand(flags, rest);
    else this.#enterScript(flags, RUN.test(verb) ? rest : [verb, ...rest]);
  }

  /** These two leave the flags after a script's name to the script. */
  #unwrapPnpmOrYarn(flags: LauncherFlags, words: string[]): void {
    const isYarn = flags.launcher === 'yarn';
    const [verb = '', ...rest] = flags.takeLeading(words);
    if (isYarn && verb === 'workspace') {
      flags.workspaces.push(...rest.splice(0, 1));
      return this.#unwrapPnpmOrYarn(flags, rest);
    }
    if (verb === 'exec') return this.#enterCommand(flags, flags.takeLeading(rest));
    const [name = 'start', ...args] = RUN.test(verb) ? flags.takeLeading(rest) : [verb, ...rest];
    // If there is a `--`, yarn keeps the flags before it after all.
    const passed = isYarn && args.includes('--') ? flags.takeAll(args) : withoutDashes(args);
    this.#enterScript(flags, [name, ...passed]);
  }

  #unwrapNodeRun([run = '', ...rest]: string[]): void {
    const flags = new LauncherFlags('node');
    flags.runsHooks = false;
    this.#enterScript(flags, flags.takeAll([...run.split(/=(.*)/s, 2).slice(1), ...rest]));
  }

  /** Goes on with `words`, in the directory that the launcher's flags select. */
  #enterCommand({ launcher, directory, workspaces }: LauncherFlags, words: string[]): void {
    if (directory) this.directory = directoryAt(directory, this.directory);
    if (workspaces.length > 0) {
      this.directory = directoryAt(findWorkspace(workspaces, this.directory, launcher), '/');
    }
    this.#words = words;
  }

  #enterScript(flags: LauncherFlags, [name = 'start', ...args]: string[]): void {
    this.#env.INIT_CWD = this.directory;
    this.#enterCommand(flags, args);
    const { directory } = this;
    const variables = { ...this.inherited, ...this.#env, ...this.#portVariable, PWD: directory };
    const { words, env, hasPost } = packageScript(name, directory, variables, flags.runsHooks);
    if (hasPost && this.givenPort === 'none') throw new UsageError(`it has a post${name} script`);
    if (hasPost) this.warn(`the post${name} script never runs; do its work in a stop handler`);
    Object.assign(this.#env, env);
    this.#words.unshift(...words);
  }

  #underNode(runner: string, words: string[]): Resolved {
    const { flags, rest, env } = splitNodeFlags(words, runner);
    const [script, ...args] = rest;
    if (!script) throw new ScriptlessNode(`${runner} needs a script to run`);
    if (runner === 'tsx' && script === 'watch') {
      throw new UsageError('tsx watch starts a process of its own; give bladefcgi --watch instead');
    }
    const appPort = this.#port;
    const program: Program = {
      flags: runner === 'tsx' ? ['--import=tsx', ...flags] : flags,
      args,
      env: { ...this.#env, ...env, PATH: this.#searchPath, ...this.#portVariable },
    };
    return { app: scriptAt(script, this.directory), appPort, program, directory: this.directory };
  }
}

/** Works out what `node` must be given to run a command. An empty one is the `start` script. */
export function resolveCommand(
  command: string[],
  directory: string,
  appPort: number | undefined,
  env = process.env,
  warn: (message: string) => void = () => {},
): Resolved {
  return new CommandReader(command, directory, appPort, env, warn).read();
}

/** Acts as `resolveCommand` for a program that is no worker. What Node cannot run, runs as it is. */
export function resolveAnyCommand(
  given: string[],
  directory: string,
  env: NodeJS.ProcessEnv,
  warn: (message: string) => void,
): Resolved {
  const command = given.length > 0 ? given : ['npm', 'start'];
  const readerOf = (words: string[]) => new CommandReader(words, directory, 'none', env, warn);
  const reader = readerOf(command);
  try {
    return reader.read();
  } catch (error) {
    if (error instanceof NotNode) return reader.readRest(true);
    if (error instanceof ScriptlessNode) return reader.readRest(false);
    const namesScript = command.some((word) => RUN.test(word) || word === 'start');
    const isMistake = error instanceof NoSuchFile || (error instanceof NoSuchScript && namesScript);
    if (isMistake || !(error instanceof UsageError)) throw error;
    warn(
      'it needs its launcher, so it runs as it is: getBlade() gives nothing, and no port is shared',
    );
    return readerOf(ASSIGNMENT.test(command[0] ?? '') ? ['env', ...command] : command).readRest(
      true,
    );
  }
}
