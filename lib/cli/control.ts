import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { PlainError } from '../common/errors';
import { count } from '../config/values';
import { printable } from '../log/escape';
import type { PoolStatus } from '../monitor/status';
import { askControl, CommandError, openControl } from '../overseer/control/client';
import { POOL_IS_STOPPING, STARTED_AGAIN } from '../overseer/control/protocol';
import { forPool } from './find-pool';
import { checkKnowsProcesses } from './sections';
import { addPoolsChoice, forEachPool, meansSeveral, runningPools } from './several-pools';

const loadTables = () => require('./status-text') as typeof import('./status-text');

function printJson(value: unknown): void {
  console.log(JSON.stringify(value, undefined, 2).split('\n').map(printable).join('\n'));
}

/** Among several pools, each line says which one it is about. */
const about = (name: string | undefined, line: string): string =>
  name ? `${name}: ${line}` : line;

function warn(warnings: string[] = [], name?: string): void {
  for (const warning of warnings) console.warn('bladefcgi: %s', about(name, printable(warning)));
}

const ROLLOUTS = {
  reload: { done: 'reloaded', failed: 'The reload failed, and the old code serves on.' },
  restart: { done: 'restarted', failed: 'The restart failed, and the pool keeps the old code.' },
};

async function rollOut(command: keyof typeof ROLLOUTS, path: string, name?: string): Promise<void> {
  const { done, failed } = ROLLOUTS[command];
  try {
    const { generation, warnings } = await askControl(path, command);
    warn(warnings, name);
    console.log(about(name, `${done}: generation ${generation} is serving`));
  } catch (error) {
    if (!(error instanceof CommandError) || error.message === POOL_IS_STOPPING) throw error;
    const { message } = error;
    throw new PlainError(message.endsWith(STARTED_AGAIN) ? message : `${message}\n${failed}`);
  }
  // An overseer of 1.0 reports success, though it cannot switch to a newly installed bladefcgi.
  const status = await askControl(path, 'status').catch(() => undefined);
  if (status && !status.versions) {
    console.warn(
      'bladefcgi: %s',
      about(
        name,
        'the pool still runs bladefcgi 1.0 and needs its files; restart the pool to upgrade',
      ),
    );
  }
}

async function rollBack(path: string): Promise<void> {
  const { generation, release, warnings = [] } = await askControl(path, 'rollback');
  console.log(`rolled back: generation ${generation} is serving, from ${printable(release)}`);
  warn([
    ...warnings,
    'no symlink or file was changed, so put those back before the next reload or start',
  ]);
}

async function stopPool(path: string, name?: string): Promise<void> {
  const { status } = await askControl(path, 'stop');
  if (status !== 0) throw new PlainError('the pool has stopped, but not cleanly; see its log');
  if (name) console.log(about(name, 'stopped'));
}

async function showStatus(command: Command): Promise<void> {
  const statuses: PoolStatus[] = [];
  try {
    await forEachPool(
      command,
      async (path) => void statuses.push(await askControl(path, 'status')),
    );
  } finally {
    if (statuses.length > 0) printStatuses(command, statuses);
  }
}

function printStatuses(command: Command, statuses: PoolStatus[]): void {
  const { isTTY, columns } = process.stdout;
  if (command.opts().json || !isTTY)
    return printJson(meansSeveral(command) ? statuses : statuses[0]);
  console.log(statuses.map((each) => loadTables().formatStatus(each, columns)).join('\n\n'));
}

interface LogOptions {
  lines: string;
  follow: boolean;
  process?: string;
}

async function showLogs(path: string, options: LogOptions): Promise<void> {
  const { follow, process: section } = options;
  const args = { lines: count(0).parse(options.lines, ''), follow, process: section };
  await checkKnowsProcesses(path, section);
  const { rest } = await openControl(path, 'logs', args);
  // The reader may leave early, as `head` does.
  await pipeline(rest, process.stdout, { end: false }).catch(() => rest.destroy());
}

async function listPools({ json }: { json?: boolean }): Promise<void> {
  const pools = await runningPools();
  if (json) printJson(pools.map((pool) => ('status' in pool ? pool.status : pool)));
  else console.log(loadTables().formatList(pools));
}

export const list = (command: Command) =>
  command.option('--json', 'print the status of each').action(listPools);
export const reload = (command: Command) =>
  addPoolsChoice(command).action(() =>
    forEachPool(command, (...pool) => rollOut('reload', ...pool)),
  );
export const restart = (command: Command) =>
  addPoolsChoice(command).action(() =>
    forEachPool(command, (...pool) => rollOut('restart', ...pool)),
  );
export const rollback = (command: Command) => forPool(command, rollBack);
export const stop = (command: Command) =>
  addPoolsChoice(command).action(() => forEachPool(command, stopPool));
export const status = (command: Command) =>
  addPoolsChoice(command)
    .option('--json', 'print JSON on a terminal too')
    .action(() => showStatus(command));
export const logs = (command: Command) =>
  forPool(command, showLogs)
    .option('--process <NAME>', 'only the lines of this process or job, or of the app')
    .option('-f, --follow', 'go on until interrupted', true)
    .option('-n, --lines <N>', 'how many past lines to print', '20')
    .option('--no-follow', 'exit after those');
