// These commands act on one part of a pool: its workers, a process or a job.
import type { Command } from 'commander';
import { PlainError, UsageError } from '../common/errors';
import { count } from '../config/values';
import { printable } from '../log/escape';
import { askControl, tooOldFor } from '../overseer/control/client';
import { addPoolChoice, controlPath } from './find-pool';

/** An older pool would ignore `--process`, and answer about its workers. */
export async function checkKnowsProcesses(path: string, name: string | undefined): Promise<void> {
  if (name === undefined || (await askControl(path, 'status')).processes) return;
  throw new PlainError(tooOldFor('--process'));
}

/** Makes `command` take `[NAME] WORD`, and run `action` with the pool's socket and the word. */
function withWord(
  command: Command,
  [word, help]: [string, string],
  action: (path: string, word: string) => Promise<void>,
): Command {
  return addPoolChoice(command)
    .argument(`[${word}]`, help)
    .usage(`[OPTION]... [NAME] ${word}`)
    .action(() => {
      const [last, name] = command.args.toReversed();
      if (last === undefined) throw new UsageError(`${command.name()} needs ${word}: ${help}`);
      return action(controlPath(command, name), last);
    });
}

function parseSize(size: string): { count: number; process?: string } {
  const [, name, digits = ''] = /^(?:(.+)=)?(.*)$/s.exec(size) ?? [];
  try {
    return { count: count(0).parse(digits, ''), ...(name && { process: name }) };
  } catch {
    throw new UsageError(`scale takes N or PROCESS=N, not ${JSON.stringify(size)}`);
  }
}

async function scalePool(path: string, size: string): Promise<void> {
  const args = parseSize(size);
  const result = await askControl(path, 'scale', args);
  console.log(`scaled${args.process ? ` ${args.process}` : ''} to ${result.count}`);
}

async function runJob(path: string, name: string): Promise<void> {
  const { run, output } = await askControl(path, 'job', { name });
  // The app's text must not command the terminal, while a pipe gets it as it was.
  process.stdout.write(
    process.stdout.isTTY ? output.split('\n').map(printable).join('\n') : output,
  );
  if (run.outcome === 'succeeded') return;
  const outcome = { failed: 'failed', 'timed-out': 'timed out', stopped: 'was stopped' }[
    run.outcome
  ];
  console.error(printable(`bladefcgi: job ${name} ${outcome}${run.error ? `: ${run.error}` : ''}`));
  // A run that was cut short may still have exited with 0.
  process.exitCode = run.status || 1;
}

export const scale = (command: Command) =>
  withWord(command, ['SIZE', 'N workers, or PROCESS=N copies of a process'], scalePool);
export const job = (command: Command) => withWord(command, ['JOB', "the job's name"], runJob);
