import { describeError } from '../common/errors';
import type { Overseer } from '../overseer/overseer';
import { watchSources } from '../overseer/release/watch';
import { watchedPaths } from '../overseer/release/watched-paths';

/** Under `--watch`, a start that fails is made again after each edit. Gives the last pool. */
export async function startOnceMended(first: Overseer, start: () => Overseer): Promise<Overseer> {
  let overseer = first;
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
  let unwatch = watchSources(watchedPaths(first.settings), onEdit);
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
