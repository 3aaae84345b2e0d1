import type { Command } from 'commander';
import { describeError, PlainError, UsageError } from '../common/errors';
import { printable } from '../log/escape';
import { askControl } from '../overseer/control/client';
import { namedSockets, socketOf } from '../overseer/control/names';
import { addFindingOptions, controlPath } from './find-pool';
import type { Listed } from './status-text';

/** Asks each pool that has a name for its status. They come in the order of their names. */
export async function runningPools(): Promise<Listed[]> {
  const ask = async ([name, path]: [string, string]): Promise<Listed[]> => {
    try {
      return [{ name, status: await askControl(path, 'status') }];
    } catch (error) {
      const { code } = ((error as Error).cause ?? {}) as NodeJS.ErrnoException;
      // A pool that was killed has left its socket behind.
      if (code === 'ECONNREFUSED' || code === 'ENOENT') return [];
      return [{ name, problem: code === 'EACCES' ? 'not yours' : 'no answer' }];
    }
  };
  const sockets = [...namedSockets()].toSorted(([a], [b]) => a.localeCompare(b));
  return (await Promise.all(sockets.map(ask))).flat();
}

/** Gives `command` the ways to name one running pool, or several. */
export const addPoolsChoice = (command: Command): Command =>
  addFindingOptions(
    command.argument('[NAME...]', "each pool's --name (as ./bladefcgi.toml says)"),
  ).option('--all', 'every pool that bladefcgi list shows');

export const meansSeveral = (command: Command): boolean =>
  command.args.length > 1 || command.opts().all === true;

async function chosenNames(command: Command): Promise<string[]> {
  const { all, name, control } = command.opts();
  if (all && command.args.length > 0) throw new UsageError('give either NAME or --all');
  if (name !== undefined || control !== undefined) {
    throw new UsageError('--name and --control are for one pool; give only the names, or --all');
  }
  const names = all ? (await runningPools()).map((pool) => pool.name) : command.args;
  if (names.length === 0) throw new PlainError('no pool with a --name is running');
  return [...new Set(names)];
}

/**
 * Runs `action` for each pool that `command` names, with its name if there are several. They take
 * turns, since a reload needs a pool's memory twice. One that fails does not keep the rest from it.
 */
export async function forEachPool(
  command: Command,
  action: (path: string, name?: string) => Promise<void>,
): Promise<void> {
  if (!meansSeveral(command)) return action(controlPath(command, command.args[0]));
  const failed: string[] = [];
  for (const name of await chosenNames(command)) {
    try {
      await action(socketOf(name), name);
    } catch (error) {
      failed.push(printable(name));
      console.error('bladefcgi: %s: %s', printable(name), describeError(error));
    }
  }
  if (failed.length > 0) throw new PlainError(`${command.name()} failed for ${failed.join(', ')}`);
}
