import type { Command } from 'commander';
import { PlainError } from '../common/errors';
import { printable } from '../log/escape';
import { askControl } from '../overseer/control/client';
import { addControlOptions, controlPath } from './pool-options';

export function register(program: Command): void {
  const add = (name: string, summary: string, action: (path: string) => Promise<void>): void => {
    const command = addControlOptions(program.command(name).description(summary));
    command.action(() => action(controlPath(command)));
  };

  add('reload', 'load new code and settings, and wait until they serve', async (path) => {
    const { generation } = await askControl(path, 'reload');
    console.log(`reloaded: generation ${generation} is serving`);
  });

  add('stop', 'finish the requests in flight, and wait until the pool is gone', async (path) => {
    const { status } = await askControl(path, 'stop');
    if (status !== 0) throw new PlainError('the pool has stopped, but not cleanly; see its log');
  });

  add('status', "print the pool's status as JSON", async (path) => {
    const json = JSON.stringify(await askControl(path, 'status'), undefined, 2);
    console.log(json.split('\n').map(printable).join('\n'));
  });
}
