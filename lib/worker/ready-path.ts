import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { ThisWorker } from '../child/app-child';
import { WaitReport } from '../app/wait-report';
import type { Segment } from '../addon';
import { type OwnApp, SelfClient, TIMED_OUT } from './self-client';

const PAUSE_MS = 200;
/** A request may hang, or only be slow to warm the app, so each that times out doubles this. */
const FIRST_TIMEOUT_MS = 5000;
const SEAT_CHECK_MS = 25;

/** Warms the app up while the old worker serves. Failures are ignored: a rate limit may cause them. */
async function repeatWhileSeatIsServed(
  segment: Segment,
  seat: number,
  duration: number,
  repeated: (signal: AbortSignal) => Promise<unknown>,
): Promise<void> {
  const end = performance.now() + duration;
  const isDue = (): boolean =>
    performance.now() < end &&
    segment
      .processes()
      .some(({ role, index, state }) => role === 'worker' && index === seat && state === 'serving');
  if (!isDue()) return;
  const over = new AbortController();
  const timer = setInterval(() => isDue() || over.abort(), SEAT_CHECK_MS);
  // A request that fails at once would never let that timer run.
  while (!over.signal.aborted) await Promise.all([repeated(over.signal), nextTurn()]);
  clearInterval(timer);
}

/** Asks the app for `path` until it answers 2xx, and then through the warm-up. */
export async function awaitReadyPath(path: string, host: ThisWorker, app: OwnApp): Promise<void> {
  const { settings, warmUp, index } = host.assignment;
  const client = new SelfClient(app, settings, 'bladefcgi-ready-path');
  let problem: string | undefined = TIMED_OUT;
  const report = new WaitReport(host, () => `--ready-path ${path} ${problem}`);
  for (
    let timeout = FIRST_TIMEOUT_MS;
    (problem = await client.ask(path, AbortSignal.timeout(timeout)));
  ) {
    if (problem === TIMED_OUT) timeout *= 2;
    report.update();
    await sleep(PAUSE_MS);
  }
  report.end();
  await repeatWhileSeatIsServed(host.segment, index, warmUp, (signal) => client.ask(path, signal));
  client.close();
}
