import { log } from '../common/log';

/** Takes the budget's flags, which come first, out of `execArgv`. Libraries pass that to threads, which refuse them. */
export function hideHeapFlags(count: number): void {
  // The overseer has left out what the user set, so a match here came through Node's own --env-file.
  const options = process.env.NODE_OPTIONS?.replaceAll('_', '-') ?? '';
  for (const ours of process.execArgv.splice(0, count)) {
    const flag = ours.replace(/=.*/, '');
    if (!options.includes(flag)) continue;
    log.difference(
      `--memory-budget overrides ${flag} in Node's own --env-file; give that flag in the command`,
    );
  }
}
