import { existsSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { UsageError } from '../common/errors';
import type { Settings } from '../common/settings';
import { optionName, shownFlag, type Declaration } from '../config/declare';
import { optionGroups, optionKeys } from '../config/options';
import { workingDirectory } from '../config/paths';
import { mergeSources, readSettings, withFoundConfig } from '../config/settings';
import type { Source } from '../config/sources';
import { shortenHelp } from './short-help';

const POSITIONALS = [
  ['app', 'APP', 'the module that exports the app, or calls listen()'],
  ['workers', 'WORKERS', 'as --workers'],
  ['listen', 'SOCKET', 'as --listen'],
  ['stats', 'STATS_SOCKET', 'as --stats'],
] as const;

/** Gathers the values of a repeatable option. */
export const collect = (text: string, before: string[] = []): string[] => [...before, text];

const takesAppOrProgram = new WeakSet<Command>();

function toOption(key: string, declaration: Declaration<unknown>): Option {
  const { short, placeholder, help, repeatable, shown } = declaration;
  const flags = `${short ? `-${short}, ` : ''}${shownFlag(key, declaration)}`;
  const option = new Option(
    placeholder ? `${flags} <${placeholder}>` : flags,
    `${help}${repeatable ? '; repeatable' : ''} (${shown})`,
  );
  return repeatable ? option.argParser(collect) : option;
}

/** Gives `command` the pool's options. */
export function addPoolOptions(command: Command): Command {
  for (const [group, declarations] of Object.entries(optionGroups)) {
    for (const [key, declaration] of Object.entries(declarations)) {
      const shown = toOption(key, declaration).helpGroup(`${group}:`);
      const name = optionName(key);
      // The positive form comes first, or commander would take it as given by default.
      const forms = declaration.placeholder ? [shown.long] : [`--${name}`, `--no-${name}`];
      for (const form of forms) {
        command.addOption(form === shown.long ? shown : new Option(form ?? '').hideHelp());
      }
    }
  }
  shortenHelp(command);
  return command;
}

/** Gives `command` the pool's options and its four arguments. */
export function addAppArguments(command: Command): Command {
  for (const [, name, help] of POSITIONALS) command.argument(`[${name}]`, help);
  return addPoolOptions(command);
}

/** Makes `command` take the pool's options, and then either APP or `-- PROGRAM`. */
export function addAppOrProgram(command: Command): Command {
  takesAppOrProgram.add(command);
  return addAppArguments(command)
    .usage('[OPTION]... [APP | -- PROGRAM [ARG]...]')
    .allowExcessArguments(process.argv.includes('--'));
}

/** Returns the words of the program, if `command` was given one in place of APP. */
function programWords(command: Command): string[] | undefined {
  if (command.name() === 'run') return command.args;
  const dashes = process.argv.indexOf('--');
  if (!takesAppOrProgram.has(command) || dashes < 0) return undefined;
  const words = process.argv.slice(dashes + 1);
  if (command.args.length > words.length)
    throw new UsageError('give either APP or a PROGRAM, not both');
  return words;
}

/** Collects what was typed for a command that has pool options. */
export function typedSource(command: Command, base: string): Source {
  const source: Source = {};
  const typed = command.optsWithGlobals();
  for (const key of optionKeys) {
    const value: unknown = command.getOptionValue(key) ?? typed[key];
    if (value === undefined) continue;
    source[key] = { texts: [value].flat().map(String), origin: `--${optionName(key)}`, base };
  }
  const texts = programWords(command);
  if (texts) return { ...source, command: { texts, origin: 'PROGRAM', base } };

  for (const [key, name] of POSITIONALS) {
    const position = command.registeredArguments.findIndex((argument) => argument.name() === name);
    const text = command.args[position];
    if (text === undefined) continue;
    const flagged = source[key];
    if (flagged && key !== 'listen') {
      throw new UsageError(`give either ${name} or ${flagged.origin}, not both`);
    }
    source[key] = { texts: [text, ...(flagged?.texts ?? [])], origin: name, base };
  }
  return source;
}

/** Describes the pool that `command` means: what was typed, and the files that it implies. */
export function commandSource(command: Command): Source {
  const base = workingDirectory();
  const source = withFoundConfig(typedSource(command, base), base);
  if (!takesAppOrProgram.has(command) || !existsSync('package.json')) return source;
  const { app, command: program, sections } = mergeSources(source, base);
  return (app ?? program ?? sections)
    ? source
    : { ...source, command: { texts: [], origin: 'PROGRAM', base } };
}

/** Returns the settings that a pool started with this command's arguments would have. */
export function commandSettings(command: Command): Settings {
  return readSettings(commandSource(command), workingDirectory());
}
