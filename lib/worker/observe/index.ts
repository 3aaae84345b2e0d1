import type { ThisWorker } from '../../child/app-child';
import type { Handler } from '../../request/handler';
import { AccessLog } from './access-log';
import { createFpmPages } from './fpm-pages';

// The slow log is loaded only when it is on, because it brings in node:worker_threads.
const loadSlowLog = () => require('./slow-log') as typeof import('./slow-log');

/** Wraps the app in whichever of the access log, the slow log and php-fpm's pages are on. */
export async function observe(app: Handler, { assignment, segment }: ThisWorker): Promise<Handler> {
  const { settings } = assignment;
  const accessLog = settings.accessLog ? new AccessLog(settings) : undefined;
  const handleWatched =
    settings.slowAfter > 0 ? await loadSlowLog().startSlowLog(assignment, segment, app) : undefined;
  const answerFpmPage =
    settings.statusPath || settings.pingPath ? createFpmPages(assignment, segment) : undefined;

  return {
    ...app,
    handle(exchange) {
      accessLog?.watch(exchange);
      if (answerFpmPage?.(exchange)) return;
      if (handleWatched) handleWatched(exchange);
      else app.handle(exchange);
    },
  };
}
