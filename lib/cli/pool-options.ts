import { Option, type Command } from 'commander';
import { UsageError } from '../common/errors';
import type { Settings } from '../common/settings';
import { optionName, type Declaration } from '../config/declare';
import { optionGroups, optionKeys, options, type OptionKey } from '../config/options';
import { workingDirectory } from '../config/paths';
import { mergeSources, readOption, readSettings } from '../config/settings';
import type { Source } from '../config/sources';

const POSITIONALS = [
  ['app', 'APP', 'the module that exports the app, or calls listen()'],
  ['workers', 'WORKERS', 'as --workers'],
  ['listen', 'SOCKET', 'as --listen'],
  ['stats', 'STATS_SOCKET', 'as --stats'],
] as const;

function toOption(key: string, declaration: Declaration<unknown>): Option {
  const { short, placeholder, help, repeatable, shown } = declaration;
  const flags = `${short ? `-${short}, ` : ''}--${optionName(key)}`;
  const option = new Option(
    placeholder ? `${flags} <${placeholder}>` : flags,
    `${help}${repeatable ? '; repeatable' : ''} (${shown})`,
  );
  return repeatable
    ? option.argParser((text, before: string[] | undefined) => [...(before ?? []), text])
    : option;
}

/** Gives `command` the pool's options and its four arguments, after any that it already has. */
export function addPoolOptions(command: Command): Command {
  for (const [, name, help] of POSITIONALS) command.argument(`[${name}]`, help);
  for (const [group, declarations] of Object.entries(optionGroups)) {
    for (const [key, declaration] of Object.entries(declarations)) {
      command.addOption(toOption(key, declaration).helpGroup(`${group}:`));
      if (!declaration.placeholder) {
        command.addOption(new Option(`--no-${optionName(key)}`).hideHelp());
      }
    }
  }
  return command;
}

/** Collects what was typed for a command that has pool options. */
export function commandSource(command: Command): Source {
  const base = workingDirectory();
  const source: Source = {};
  for (const key of optionKeys) {
    const value: unknown = command.getOptionValue(key);
    if (value === undefined) continue;
    source[key] = { texts: [value].flat().map(String), origin: `--${optionName(key)}`, base };
  }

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

/** Returns the settings that a pool started with this command's arguments would have. */
export function commandSettings(command: Command): Settings {
  return readSettings(commandSource(command), workingDirectory());
}

/** Adds the options by which a command finds a running pool. */
export function addControlOptions(command: Command): Command {
  const help = { control: "the pool's control socket", config: 'take --control from this file' };
  for (const [key, text] of Object.entries(help)) {
    command.option(`--${key} <${options[key as OptionKey].placeholder}>`, text);
  }
  return command;
}

export function controlPath(command: Command): string {
  const path = readOption(mergeSources(commandSource(command), workingDirectory()), 'control');
  if (!path) throw new UsageError(`${command.name()} needs the pool's socket: give --control PATH`);
  return path;
}
