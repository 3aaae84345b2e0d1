import { runAppChild } from '../child/app-child';
import { PlainError } from '../common/errors';
import { isOrderToLeave } from '../common/messages';
import { Application } from '../app';
import { cleanUpAndExit } from '../app/stop-handlers';
import { runLoader } from '../loader/run-loader';

/** Says whether `error` is the abort itself, as thrown by an API that was given the signal. */
function isAbort(error: unknown, signal: AbortSignal): boolean {
  if (!signal.aborted) return false;
  return error === signal.reason || (error instanceof Error && error.name === 'AbortError');
}

runAppChild('auxiliary', async (child) => {
  const { settings, name } = child.assignment;
  const stopping = new AbortController();
  child.onMessage(({ type }) => {
    if (!isOrderToLeave(type)) return;
    child.ports.leave(type);
    stopping.abort();
  });

  const application = new Application(settings, child, undefined);
  const loaded = await runLoader(settings.loader, child.blade, () => application.load());
  const { auxiliaries } = child.blade.open();
  // If the loader has not asked for this process, the app has.
  if (!auxiliaries.has(name) && !settings.program) await loaded.app();
  const run = auxiliaries.get(name);
  if (!run) {
    throw new PlainError(
      `the loader did not request the auxiliary process '${name}' when it ran there; ` +
        'it must request it in every process, not only in workers',
    );
  }

  child.reportLoaded();

  try {
    // A function that only listens for the abort would miss one that came while the loader ran.
    if (!stopping.signal.aborted) await run(stopping.signal);
  } catch (error) {
    if (!isAbort(error, stopping.signal)) throw error;
  }
  if (!stopping.signal.aborted) {
    throw new PlainError(`the function of '${name}' returned; it must run until its signal aborts`);
  }
  await cleanUpAndExit(child, settings);
});
