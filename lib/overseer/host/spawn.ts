import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { throwIfOutOfDescriptors } from '../../common/errors';

/** Node leaks the pipes of a spawn that runs out of descriptors, so this makes sure that it cannot. */
export function spawnIfRoom(
  program: string,
  args: string[],
  options: SpawnOptions & { stdio: ('pipe' | 'ignore' | number)[] },
): ChildProcess {
  const { stdio } = options;
  // A pipe has two ends, one more reports a failed exec, and the new process may move each stream.
  const needed = 2 * (stdio.filter((stream) => stream === 'pipe').length + 1) + stdio.length;
  const trial: number[] = [];
  try {
    while (trial.length < needed) trial.push(openSync('/dev/null', 'r'));
  } catch (error) {
    throwIfOutOfDescriptors(error);
  } finally {
    for (const fd of trial) closeSync(fd);
  }
  return spawn(program, args, options);
}
