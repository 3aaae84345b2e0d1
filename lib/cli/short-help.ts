import type { Command } from 'commander';
import { optionKeys, type OptionKey } from '../config/options';

const FOR_POOLS: OptionKey[] = [
  'listen',
  'http',
  'env',
  'envFile',
  'watch',
  'workers',
  'maxMemory',
  'metrics',
  'logFile',
  'name',
  'config',
  'daemon',
];
const FOR_SITES: OptionKey[] = ['listen', 'http', 'mount', 'sendfile', 'maxBody', 'config'];

/** These options' flags are short, so their descriptions get more of the line. */
const TERM_WIDTH = 22;

export const wantsAllHelp = (): boolean =>
  process.argv.some((word, at) => /^(-h|(--)?help)$/.test(word) && process.argv[at + 1] === 'all');

/** Leaves only the pool's commonest options in the help of `command`, unless all were asked for. */
export function shortenHelp(command: Command): void {
  if (wantsAllHelp()) return;
  const isSite = command.parent?.name() === 'config' && command.name() !== 'systemd';
  const shown = isSite ? FOR_SITES : FOR_POOLS;
  // They are hidden only as the help is printed, since commander suggests no hidden option.
  command.addHelpText('before', () => {
    for (const option of command.options) {
      const key = option.attributeName() as OptionKey;
      if (shown.includes(key)) option.helpGroup('Options:');
      else if (optionKeys.includes(key)) option.hideHelp();
    }
    command.configureHelp({ ...command.configureHelp(), padWidth: () => TERM_WIDTH });
    return '';
  });
  command.addHelpText('after', '\nThese are the commonest options; "--help all" lists every one.');
}
