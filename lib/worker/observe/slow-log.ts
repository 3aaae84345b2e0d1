import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { describeError, PlainError } from '../../common/errors';
import { monotonicMs } from '../../common/clock';
import { log } from '../../common/log';
import type { WorkerAssignment } from '../../common/messages';
import type { Exchange } from '../../request/exchange';
import type { Handler } from '../../request/handler';
import type { Segment } from '../../addon';
import { requestMethod, requestTarget } from './request-line';
import { RequestTable } from './request-table';
import { reportSlowRequest } from './slow-entry';
import type { WatchdogData } from './watchdog';

/** A request that finds the table full is reported only when it ends. */
const MAX_ROWS = 4096;

async function startWatchdog(workerData: WatchdogData): Promise<void> {
  const thread = new Worker(join(__dirname, 'watchdog.js'), {
    workerData,
    // The app's preloads and module loaders must not run in this thread.
    execArgv: [],
    env: {},
    resourceLimits: { maxYoungGenerationSizeMb: 1 },
  });
  // Answering the watchdog's ping shows it that this event loop is not blocked.
  thread.on('message', () => thread.postMessage(null));
  await once(thread, 'message');
  thread.on('error', (error) =>
    log.error('the watchdog has stopped: no more stacks', { stack: describeError(error) }),
  );
  thread.unref();
}

/** Starts the watchdog, and returns a function that passes a request to the app and times it. */
export async function startSlowLog(
  { settings, segmentFd, slot }: WorkerAssignment,
  segment: Segment,
  app: Handler,
): Promise<(exchange: Exchange) => void> {
  const { slowAfter, showQuery } = settings;
  // The table holds twice the limit, since a request frees its row just after the next may begin.
  const table = RequestTable.create(Math.min(2 * settings.concurrency, MAX_ROWS));
  await startWatchdog({ table: table.memory, slowAfter, segmentFd, slot }).catch((error) => {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_ACCESS_DENIED') throw error;
    throw new PlainError("under Node's permission model, --slow-after needs --allow-worker");
  });
  if (process.permission?.has('inspector') === false) {
    log.difference(
      "under Node's permission model, --slow-after needs --allow-inspector for its stacks",
    );
  }

  return (exchange) => {
    const path = requestTarget(exchange, showQuery);
    const request = {
      method: requestMethod(exchange),
      path,
      started: monotonicMs(),
      running: true,
    };
    const row = table.add(request);
    exchange.reply.after(() => {
      const unreported = row === undefined || table.remove(row);
      if (unreported && monotonicMs() - request.started >= slowAfter) {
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
