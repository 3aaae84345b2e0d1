import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { PlainError } from '../common/errors';
import { count } from '../config/values';
import { printable } from '../log/escape';
import { askControl, CommandError, openControl } from '../overseer/control/client';
import { namedSockets } from '../overseer/control/names';
import { POOL_IS_STOPPING } from '../overseer/control/protocol';
import { forPool } from './find-pool';
import type { Listed } from './status-text';

const loadTables = () => require('./status-text') as typeof import('./status-text');

function printJson(value: unknown): void {
  console.log(JSON.stringify(value, undefined, 2).split('\n').map(printable).join('\n'));
}

async function reloadPool(path: string): Promise<void> {
  try {
    const { generation } = await askControl(path, 'reload');
    console.log(`reloaded: generation ${generation} is serving`);
  } catch (error) {
    if (!(error instanceof CommandError) || error.message === POOL_IS_STOPPING) throw error;
    throw new PlainError(`${error.message}\nThe reload failed, and the old code serves on.`);
  }
  // An overseer of 1.0 reports success, though it cannot switch to a newly installed bladefcgi.
  const status = await askControl(path, 'status').catch(() => undefined);
  if (status && !status.versions) {
    console.error(
      'bladefcgi: the pool still runs bladefcgi 1.0 and needs its files; restart the pool to upgrade',
    );
  }
}

async function stopPool(path: string): Promise<void> {
  const { status } = await askControl(path, 'stop');
  if (status !== 0) throw new PlainError('the pool has stopped, but not cleanly; see its log');
}

async function showStatus(path: string, { json }: { json?: boolean }): Promise<void> {
  const status = await askControl(path, 'status');
  if (json || !process.stdout.isTTY) printJson(status);
  else console.log(loadTables().formatStatus(status, process.stdout.columns));
}

async function showLogs(path: string, options: { lines: string; follow: boolean }): Promise<void> {
  const args = { lines: count(0).parse(options.lines, ''), follow: options.follow };
  const { rest } = await openControl(path, 'logs', args);
  // The reader may leave early, as `head` does.
  await pipeline(rest, process.stdout, { end: false }).catch(() => rest.destroy());
}

async function listPools({ json }: { json?: boolean }): Promise<void> {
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
  const pools = (await Promise.all(sockets.map(ask))).flat();
  if (json) printJson(pools.map((pool) => ('status' in pool ? pool.status : pool)));
  else console.log(loadTables().formatList(pools));
}

export const list = (command: Command) =>
  command.option('--json', 'print the status of each').action(listPools);
export const reload = (command: Command) => forPool(command, reloadPool);
export const stop = (command: Command) => forPool(command, stopPool);
export const status = (command: Command) =>
  forPool(command, showStatus).option('--json', 'print JSON on a terminal too');
export const logs = (command: Command) =>
  forPool(command, showLogs)
    .option('-f, --follow', 'go on until interrupted', true)
    .option('-n, --lines <N>', 'how many past lines to print', '20')
    .option('--no-follow', 'exit after those');
