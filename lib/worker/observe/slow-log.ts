import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { describeError } from '../../common/errors';
import { log } from '../../common/log';
import type { WorkerAssignment } from '../../common/messages';
import type { Exchange } from '../../request/exchange';
import type { Handler } from '../../request/handler';
import type { Segment } from '../../addon';
import { requestMethod, requestTarget } from './request-line';
import { RequestTable, sharedNow } from './request-table';
import { reportSlowRequest } from './slow-entry';
import type { WatchdogData } from './watchdog';

/** Requests in flight beyond these are reported when they end. */
const MAX_ROWS = 4096;

async function startWatchdog(workerData: WatchdogData): Promise<void> {
  const thread = new Worker(join(__dirname, 'watchdog.js'), {
    workerData,
    // The app's preloads and loaders have no business in this thread.
    execArgv: [],
    env: {},
    resourceLimits: { maxYoungGenerationSizeMb: 1 },
  });
  // An answer shows that this event loop turns.
  thread.on('message', () => thread.postMessage(null));
  await once(thread, 'message');
  thread.on('error', (error) =>
    log.error('the watchdog has stopped: no more stacks', { stack: describeError(error) }),
  );
  thread.unref();
}

/** Gives the function that passes a request to the app, under watch. */
export async function startSlowLog(
  { settings, segmentFd, slot }: WorkerAssignment,
  segment: Segment,
  app: Handler,
): Promise<(exchange: Exchange) => void> {
  const { slowAfter, showQuery } = settings;
  // Twice the limit, as a row is freed a moment after its request gives up its place.
  const table = RequestTable.create(Math.min(2 * settings.concurrency, MAX_ROWS));
  await startWatchdog({ table: table.memory, slowAfter, segmentFd, slot });

  return (exchange) => {
    const path = requestTarget(exchange, showQuery);
    const request = { method: requestMethod(exchange), path, started: sharedNow(), running: true };
    const row = table.add(request);
    exchange.reply.after(() => {
      const unreported = row === undefined || table.remove(row);
      if (unreported && sharedNow() - request.started >= slowAfter) {
        reportSlowRequest(segment, slot, request, { state: 'finished' });
      }
    });
    try {
      app.handle(exchange);
    } finally {
      if (row !== undefined) table.markReturned(row);
    }
  };
}
