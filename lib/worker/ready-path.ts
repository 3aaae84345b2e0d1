import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { Socket } from 'node:net';
import { finished } from 'node:stream/promises';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { ThisWorker } from '../child/app-child';
import type { HandoverFds } from '../common/messages';
import { WaitReport } from '../app/wait-report';
import type { Handler } from '../request/handler';
import { privateTransport } from '../request/server/private-transport';
import { RequestServer } from '../request/server/request-server';
import { native, type Segment } from '../addon';

const PAUSE_MS = 200;
/** A request may hang, or only be slow to warm the app, so each that times out doubles this. */
const FIRST_TIMEOUT_MS = 5000;
const SEAT_CHECK_MS = 25;
const TIMED_OUT = 'has not been answered';

/** Returns what is wrong with the answer, or undefined for a whole 2xx. */
async function ask(
  queue: HandoverFds,
  path: string,
  signal: AbortSignal,
): Promise<string | undefined> {
  let socket: Socket | undefined;
  try {
    socket = new Socket({ fd: native.connectThrough(queue) });
    const headers = { host: 'localhost', 'user-agent': 'bladefcgi-ready-path' };
    const asked = request({ path, headers, signal, createConnection: () => socket }).end();
    const [reply] = (await once(asked, 'response')) as [IncomingMessage];
    await finished(reply.resume());
    const { statusCode = 0 } = reply;
    return statusCode >= 200 && statusCode < 300 ? undefined : `was answered with ${statusCode}`;
  } catch (error) {
    return signal.aborted ? TIMED_OUT : `got no whole answer (${(error as Error).message})`;
  } finally {
    socket?.destroy();
  }
}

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

/**
 * Asks the app for `path` until it answers 2xx, and then through the warm-up. The requests pass
 * through the same code as any other, but on a private server that the pool's figures leave out.
 */
export async function awaitReadyPath(
  path: string,
  host: ThisWorker,
  app: { handler: Handler; entries: Record<string, unknown> },
): Promise<void> {
  const { settings, warmUp, index } = host.assignment;
  const handover = native.createHandover();
  const server = new RequestServer({
    ...app,
    transport: { ...privateTransport(settings), handover },
    settings,
    requestTimeout: settings.requestTimeout,
    onRetire() {},
  });
  let problem: string | undefined = TIMED_OUT;
  const report = new WaitReport(host, () => `--ready-path ${path} ${problem}`);
  for (
    let timeout = FIRST_TIMEOUT_MS;
    (problem = await ask(handover, path, AbortSignal.timeout(timeout)));
  ) {
    if (problem === TIMED_OUT) timeout *= 2;
    report.update();
    await sleep(PAUSE_MS);
  }
  report.end();
  await repeatWhileSeatIsServed(host.segment, index, warmUp, (signal) =>
    ask(handover, path, signal),
  );
  server.leave('stop');
  void server.done.then(() => Object.values(handover).forEach((fd) => closeSync(fd)));
}
