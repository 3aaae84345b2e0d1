import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { Socket } from 'node:net';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { HandoverFds, WorkerAssignment } from '../common/messages';
import type { Host } from '../app/host';
import { WaitReport } from '../app/wait-report';
import type { Handler } from '../request/handler';
import { privateTransport } from '../request/server/private-transport';
import { RequestServer } from '../request/server/request-server';
import { native } from '../addon';

const PAUSE_MS = 200;
/** A request may hang, or only be slow to warm the app, so each that times out doubles this. */
const FIRST_TIMEOUT_MS = 5000;
const TIMED_OUT = 'has not been answered';

/** Returns what is wrong with the answer, or undefined for a whole 2xx. */
async function ask(queue: HandoverFds, path: string, timeout: number): Promise<string | undefined> {
  const signal = AbortSignal.timeout(timeout);
  const socket = new Socket({ fd: native.connectThrough(queue) });
  try {
    const headers = { host: 'localhost', 'user-agent': 'bladefcgi-ready-path' };
    const asked = request({ path, headers, signal, createConnection: () => socket }).end();
    const [reply] = (await once(asked, 'response')) as [IncomingMessage];
    await finished(reply.resume());
    const { statusCode = 0 } = reply;
    return statusCode >= 200 && statusCode < 300 ? undefined : `was answered with ${statusCode}`;
  } catch (error) {
    return signal.aborted ? TIMED_OUT : `got no whole answer (${(error as Error).message})`;
  } finally {
    socket.destroy();
  }
}

/**
 * Asks the app for `path` until it answers 2xx, and then through the warm-up. The requests take the
 * way of any other, through a server that nobody else can reach and that the pool's figures
 * leave out.
 */
export async function awaitReadyPath(
  path: string,
  { settings, warmUp }: WorkerAssignment,
  host: Host,
  app: { handler: Handler; entries: Record<string, unknown> },
): Promise<void> {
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
  for (let timeout = FIRST_TIMEOUT_MS; (problem = await ask(handover, path, timeout));) {
    if (problem === TIMED_OUT) timeout *= 2;
    report.update();
    await sleep(PAUSE_MS);
  }
  report.end();
  // These answers do not count, since a rate limit may well refuse them.
  for (const end = performance.now() + warmUp; performance.now() < end;) {
    await ask(handover, path, FIRST_TIMEOUT_MS);
  }
  server.leave('stop');
  void server.done.then(() => Object.values(handover).forEach((fd) => closeSync(fd)));
}
