// These helpers write out the command that starts a pool, for systemd or mod_fcgid to run.
import type { Command } from 'commander';
import { optionName } from '../config/declare';
import { optionKeys, options } from '../config/options';
import { workingDirectory } from '../config/paths';
import { environmentSource, overlay, type Source } from '../config/sources';
import { binPath, nodePath } from '../overseer/release/started-by';
import { commandSource } from './pool-options';

/** These words start this bladefcgi, by paths that stay valid after the next release. */
export const ownCommand = (): string[] => [nodePath(), '--', binPath()];

/** Turns `source` back into flags, leaving out `--daemon`. */
function sourceFlags(source: Source): string[] {
  return optionKeys.flatMap((key) => {
    const { placeholder, parse } = options[key];
    const { texts = [], base = '' } = source[key] ?? {};
    const name = optionName(key);
    if (key === 'daemon') return [];
    if (placeholder) return texts.map((text) => `--${name}=${text}`);
    return texts.map((text) => (parse([text], base) ? `--${name}` : `--no-${name}`));
  });
}

/** Gives what was typed together with this shell's variables, which the other program will lack. */
export const fullSource = (command: Command): Source =>
  overlay(environmentSource(workingDirectory()), commandSource(command));

/** Spells the arguments that start this pool. `app` ends them, unless the pool runs a program. */
export function poolArguments(source: Source, moreFlags: string[], app: string[]): string[] {
  if (source.env) {
    console.error('bladefcgi: the values of --env are printed too; keep secrets in an --env-file');
  }
  const flags = [...sourceFlags(source), ...moreFlags];
  return source.command ? ['run', ...flags, '--', ...source.command.texts] : [...flags, ...app];
}
