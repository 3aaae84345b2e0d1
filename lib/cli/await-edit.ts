import { describeError } from '../common/errors';
import type { Settings } from '../common/settings';
import { NoSuchFile } from '../overseer/command/refusals';
import type { Overseer } from '../overseer/overseer';
import { watchSources } from '../overseer/release/watch';
import { watchedPaths } from '../overseer/release/watched-paths';

/** A build that runs beside `--watch` may not have written the script yet. */
async function startOnceFound(settings: Settings, start: () => Overseer): Promise<Overseer> {
  let unwatch: (() => void) | undefined;
  let wake = (): void => {};
  try {
    for (;;) {
      try {
        return start();
      } catch (error) {
        if (!(error instanceof NoSuchFile)) throw error;
        // The file may come before the watch begins, so a second try follows at once.
        if (unwatch) {
          console.error('bladefcgi: %s; waiting for an edit', error.message);
          await new Promise<void>((resolve) => (wake = resolve));
        } else unwatch = watchSources(watchedPaths(settings), () => wake());
      }
    }
  } finally {
    unwatch?.();
  }
}

/** Under `--watch`, a start that fails is made again after each edit. Gives the last pool. */
export async function startOnceMended(
  settings: Settings,
  start: () => Overseer,
): Promise<Overseer> {
  let overseer = await startOnceFound(settings, start);
  let [isStopped, isEdited, wake] = [false, false, (): void => {}];
  const onStop = (): void => {
    isStopped = true;
    wake();
  };
  const onEdit = (): void => {
    isEdited = true;
    wake();
  };
  // An edit may come while the start is still failing, so the watch begins now.
  let unwatch = watchSources(watchedPaths(overseer.settings), onEdit);
  const handlers = Object.entries({
    SIGINT: onStop,
    SIGTERM: onStop,
    SIGQUIT: onStop,
    SIGHUP: onEdit,
    SIGUSR2: onEdit,
  });
  for (const [signal, handler] of handlers) process.on(signal, handler);
  const hasFailed = () =>
    overseer.ready.then(
      () => false,
      async () => (await overseer.closed) !== 0,
    );

  while ((await hasFailed()) && overseer.settings.watch) {
    if (!isStopped && !isEdited) {
      console.error('bladefcgi: the start has failed; waiting for an edit');
      await new Promise<void>((resolve) => (wake = resolve));
    }
    if (isStopped) break;
    isEdited = false;
    try {
      overseer = start();
      unwatch();
      unwatch = watchSources(watchedPaths(overseer.settings), onEdit);
    } catch (error) {
      console.error('bladefcgi: %s', describeError(error));
    }
  }
  unwatch();
  for (const [signal, handler] of handlers) process.off(signal, handler);
  return overseer;
}
