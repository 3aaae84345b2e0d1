import { setTimeout as sleep } from 'node:timers/promises';
import type { ThisWorker } from '../child/app-child';
import { isOrderToLeave } from '../common/messages';
import { type OwnApp, SelfClient } from './self-client';

/** Asks the app for `path` until the worker leaves, and tells the overseer each answer. */
export async function watchHealth(path: string, child: ThisWorker, app: OwnApp): Promise<void> {
  const { settings } = child.assignment;
  const client = new SelfClient(app, settings, 'bladefcgi-health-path');
  let [isLeaving, round] = [false, new AbortController()];
  child.onMessage(({ type }) => {
    if (!isOrderToLeave(type)) return;
    isLeaving = true;
    round.abort();
  });
  for (;;) {
    const { signal } = (round = new AbortController());
    // A check has until the next is due.
    const over = sleep(settings.healthInterval, undefined, { signal }).then(
      () => round.abort(),
      () => {},
    );
    const problem = await client.ask(path, signal);
    if (!isLeaving) child.send({ type: 'checked', problem: problem && `${path} ${problem}` });
    await over;
    if (isLeaving) return client.close();
  }
}
