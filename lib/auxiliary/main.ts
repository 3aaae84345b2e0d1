import { startHeartbeat } from '../child/heartbeat';
import { runChild } from '../child/join-pool';
import { PlainError } from '../common/errors';
import { isOrderToLeave } from '../common/messages';
import { Application } from '../app';
import { runSigtermHandlers } from '../app/shutdown';
import { runLoader } from '../loader/run-loader';
import { native } from '../addon';

/** Says whether `error` is the abort itself, as thrown by an API that was given the signal. */
function isAbort(error: unknown, signal: AbortSignal): boolean {
  if (!signal.aborted) return false;
  return error === signal.reason || (error instanceof Error && error.name === 'AbortError');
}

runChild('auxiliary', async (child) => {
  const { settings, segmentFd, slot, name } = child.assignment;
  const segment = new native.Segment(segmentFd);
  startHeartbeat(segment, slot, settings);
  const stopping = new AbortController();
  child.onMessage(({ type }) => {
    if (!isOrderToLeave(type)) return;
    child.ports.leave(type);
    stopping.abort();
  });

  const { auxiliaries } = await runLoader({
    settings,
    segment,
    slot,
    workerIndex: undefined,
    loadApplication: () => new Application(settings, child, undefined).load(),
    withoutApp: true,
  });
  const run = auxiliaries.get(name);
  if (!run) {
    throw new PlainError(
      `the loader did not request the auxiliary process '${name}' when it ran there; ` +
        'it must request it in every process, not only in workers',
    );
  }

  child.send({ type: 'loaded', auxiliaries: [] });

  try {
    // A function that only listens for the abort would miss one that came while the loader ran.
    if (!stopping.signal.aborted) await run(stopping.signal);
  } catch (error) {
    if (!isAbort(error, stopping.signal)) throw error;
  }
  if (!stopping.signal.aborted) {
    throw new PlainError(`the function of '${name}' returned; it must run until its signal aborts`);
  }
  await runSigtermHandlers(child);
  child.exit(0);
});
