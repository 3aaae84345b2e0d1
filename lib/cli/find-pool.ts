import type { Command } from 'commander';
import { UsageError } from '../common/errors';
import { workingDirectory } from '../config/paths';
import { mergeSources, readOption, withFoundConfig } from '../config/settings';
import { environmentSource, overlay } from '../config/sources';
import { namedSockets, socketOf } from '../overseer/control/names';
import { typedSource } from './pool-options';

/** Gives `command` the options that name a running pool. */
export const addFindingOptions = (command: Command): Command =>
  command
    .option('--name <NAME>', 'the same as NAME')
    .option('--control <PATH>', "the pool's control socket")
    .option('--config <FILE>', 'take the name or the socket from this file');

/** Gives `command` those options, and NAME as its first argument. */
export const addPoolChoice = (command: Command): Command =>
  addFindingOptions(command.argument('[NAME]', "the pool's --name (as ./bladefcgi.toml says)"));

/** Makes `command` run `action` with the control socket of the pool that it names. */
export const forPool = <Options>(
  command: Command,
  action: (path: string, options: Options) => Promise<void>,
) =>
  addPoolChoice(command).action(() =>
    action(controlPath(command, command.args[0]), command.opts() as Options),
  );

function directoryIfAny(): string {
  try {
    return workingDirectory();
  } catch {
    // The shell may be in a release that has just been deleted.
    return '/';
  }
}

/** Returns the control socket of the pool that `command` means, which may have been `given`. */
export function controlPath(command: Command, given: string | undefined): string {
  const directory = directoryIfAny();
  const typed = typedSource(command, directory);
  const name = given ?? readOption(typed, 'name');
  if (name !== undefined && typed.control) throw new UsageError('give either NAME or --control');
  if (name !== undefined) return socketOf(name);

  const isNamed = overlay(environmentSource(directory), typed).name !== undefined;
  const source = mergeSources(isNamed ? typed : withFoundConfig(typed, directory), directory);
  const [control, configured] = [readOption(source, 'control'), readOption(source, 'name')];
  if (control !== undefined) return control;
  if (configured !== undefined) return socketOf(configured);
  const names = [...namedSockets().keys()].join(', ');
  throw new UsageError(
    `${command.name()} needs a pool: give its NAME${names && ` (${names})`}, or --control PATH`,
  );
}
