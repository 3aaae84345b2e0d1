import { createWriteStream, openSync, renameSync, rmSync, statSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { Writable } from 'node:stream';
import type { Command } from 'commander';
import { PlainError, UsageError } from '../../common/errors';
import { count, duration, type Kind } from '../../config/values';
import { printable } from '../../log/escape';
import { formatBytes } from '../../monitor/view/units';
import { openControl } from '../../overseer/control/client';
import { MAX_PROFILE_MS } from '../../overseer/control/protocol';
import { addPoolChoice, controlPath } from '../find-pool';
import { checkKnowsProcesses } from '../sections';
import { formatHottest } from './hottest';
import { type CpuProfile, mergeProfiles } from './merge-profiles';

const CUT_SHORT = 'the pool ended the answer early; try again';

function parsed<T>(command: Command, option: string, kind: Kind<T>): T | undefined {
  const text = command.opts()[option] as string | undefined;
  try {
    return text === undefined ? undefined : kind.parse(text, '');
  } catch (error) {
    throw new UsageError(`--${option}: ${(error as Error).message}`);
  }
}

/** The output holds the app's secrets, so it is a new file of mode 0600, renamed once it is whole. */
async function withOutput(
  command: Command,
  extension: string,
  write: (file: Writable) => Promise<string>,
) {
  const stamp = new Date().toISOString().replace(/[-:]|\..*/g, '');
  const path = (command.opts().output as string | undefined) ?? `bladefcgi-${stamp}.${extension}`;
  const draft = `${path}.${process.pid}.part`;
  let file;
  try {
    // The rename would replace even a device or a pipe.
    if (statSync(path, { throwIfNoEntry: false })?.isFile() === false)
      throw new Error('it is not a regular file');
    file = createWriteStream('', { fd: openSync(draft, 'wx', 0o600) });
  } catch (error) {
    throw new UsageError(`cannot write ${path}: ${(error as Error).message}`);
  }
  const discard = (): void => rmSync(draft, { force: true });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.once(signal, () => (discard(), process.kill(process.pid, signal)));
  try {
    const summary = await write(file);
    renameSync(draft, path);
    console.log(`${summary}\nWrote ${path}, which Chrome's DevTools open.`);
  } finally {
    discard();
  }
}

const chosen = (command: Command) => ({
  worker: parsed(command, 'worker', count(0)),
  process: command.opts().process as string | undefined,
});

async function takeProfile(command: Command): Promise<void> {
  const args = {
    duration: parsed(command, 'duration', duration) ?? 0,
    ...chosen(command),
  };
  if (args.duration === 0 || args.duration > MAX_PROFILE_MS) {
    throw new UsageError(`--duration must be above 0, and at most ${MAX_PROFILE_MS / 60_000}m`);
  }
  const path = controlPath(command, command.args[0]);
  await checkKnowsProcesses(path, args.process);
  return withOutput(command, 'cpuprofile', async (file) => {
    const { result, rest } = await openControl(path, 'profile', args);
    for (const failure of result.failures)
      console.error('bladefcgi: left out %s', printable(failure));
    const bytes = await buffer(rest);
    let at = 0;
    const profiles = result.files.map(({ bytes: size }) => {
      if (at + size > bytes.length) throw new PlainError(CUT_SHORT);
      return JSON.parse(bytes.toString('utf8', at, (at += size))) as CpuProfile;
    });
    const merged = mergeProfiles(profiles);
    await pipeline([JSON.stringify(merged)], file);
    return formatHottest(merged, profiles.length, args.process);
  });
}

async function takeSnapshot(command: Command): Promise<void> {
  const [args, path] = [chosen(command), controlPath(command, command.args[0])];
  await checkKnowsProcesses(path, args.process);
  return withOutput(command, 'heapsnapshot', async (file) => {
    const { result, rest } = await openControl(path, 'heap', args);
    const { worker, pid, bytes = 0 } = result.files[0] ?? {};
    let received = 0;
    await pipeline(
      rest.on('data', (chunk) => (received += chunk.length)),
      file,
    );
    if (received < bytes) throw new PlainError(CUT_SHORT);
    const owner = args.process ? `process ${args.process}` : 'worker';
    return `The heap of ${owner} ${worker}, pid ${pid}, takes ${formatBytes(bytes)}.`;
  });
}

export const profile = (command: Command) =>
  addPoolChoice(command)
    .option('--duration <DURATION>', 'how long to sample', '10s')
    .option('--process <NAME>', 'sample the copies of this process, not the workers')
    .option('--worker <N>', 'sample only this worker or copy')
    .option('--output <FILE>', 'where the .cpuprofile goes')
    .action(() => takeProfile(command));

export const heap = (command: Command) =>
  addPoolChoice(command)
    .option('--process <NAME>', 'take a copy of this process, not a worker')
    .option('--worker <N>', 'which worker or copy (the largest)')
    .option('--output <FILE>', 'where the .heapsnapshot goes')
    .action(() => takeSnapshot(command));
