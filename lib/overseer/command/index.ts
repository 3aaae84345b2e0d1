// A worker must be the program's own process, so whatever would only start it is unwrapped here.
import { basename, delimiter } from 'node:path';
import { UsageError } from '../../common/errors';
import type { Program, Settings } from '../../common/settings';
import { port } from '../../config/values';
import { binDirectories, findScript, scriptAt } from './find-script';
import { splitNodeFlags } from './node-flags';
import { packageScript } from './package-script';

const DEFAULT_PORT = 3000;
/** Scripts that call each other deeper than this are taken to do so in a circle. */
const MAX_STEPS = 32;
const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s;
const PACKAGE_MANAGER = /^(?:npm|pnpm|yarn)$/;

type Resolved = Pick<Settings, 'app' | 'appPort' | 'program'>;

const withoutDashes = (words: string[]): string[] => (words[0] === '--' ? words.slice(1) : words);

class CommandReader {
  readonly #env: Record<string, string> = {};
  #words: string[];

  constructor(
    command: string[],
    private readonly directory: string,
    private readonly givenPort: number | undefined,
    private readonly inherited: NodeJS.ProcessEnv,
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

  get #port(): number {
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
    if (name) this.#env[name] = value;
    if (name ?? /^(?:(?:\/usr\/bin\/)?env|cross-env|exec)$/.test(first)) this.#words = rest;
    else if (first === 'npx') this.#words = this.#operands(first, rest);
    else if (PACKAGE_MANAGER.test(first)) this.#unwrapPackageManager(first, rest);
    else if (first === 'node' && rest[0] === '--run') this.#enterScript(rest.slice(1));
    else return false;
    return true;
  }

  /** Drops the flags that change only what a launcher prints or asks, and refuses any other. */
  #operands(launcher: string, words: string[]): string[] {
    const [first = '', ...rest] = words;
    if (/^(?:--|-[sy]|--(?:silent|yes|no|no-install))$/.test(first)) {
      return this.#operands(launcher, rest);
    }
    if (!first.startsWith('-')) return words;
    throw new UsageError(`cannot follow ${launcher} ${first}; give the command that it runs`);
  }

  #unwrapPackageManager(name: string, words: string[]): void {
    const [verb = '', ...rest] = this.#operands(name, words);
    if (verb === 'exec') this.#words = this.#operands(name, rest);
    else if (/^run(?:-script)?$/.test(verb)) this.#enterScript(this.#operands(name, rest));
    else this.#enterScript([verb, ...rest]);
  }

  #enterScript([name = 'start', ...args]: string[]): void {
    const variables = { ...this.inherited, ...this.#env, PORT: String(this.#port) };
    const { words, env } = packageScript(name, this.directory, variables);
    Object.assign(this.#env, env);
    this.#words = [...words, ...withoutDashes(args)];
  }

  #underNode(runner: string, words: string[]): Resolved {
    const { flags, rest } = splitNodeFlags(words);
    const [script, ...args] = rest;
    if (!script) throw new UsageError(`${runner} needs a script to run`);
    if (runner === 'tsx' && script === 'watch') {
      throw new UsageError('tsx watch starts a process of its own; give bladefcgi --watch instead');
    }
    const appPort = this.#port;
    const searched = this.#env.PATH ?? this.inherited.PATH ?? [];
    const PATH = [binDirectories(this.directory), searched].flat().join(delimiter);
    const program: Program = {
      flags: runner === 'tsx' ? ['--import=tsx', ...flags] : flags,
      args,
      env: { ...this.#env, PATH, PORT: String(appPort) },
    };
    return { app: scriptAt(script, this.directory), appPort, program };
  }
}

/** Works out what `node` must be given to run a command. An empty one is the `start` script. */
export function resolveCommand(
  command: string[],
  directory: string,
  appPort: number | undefined,
  env = process.env,
): Resolved {
  return new CommandReader(command, directory, appPort, env).read();
}
