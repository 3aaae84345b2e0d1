import { availableParallelism } from 'node:os';
import type { ThisWorker } from '../child/app-child';
import { obeyDiagnosisOrders } from '../child/diagnosis-orders';
import { loadLate } from '../common/load-late';
import { log } from '../common/log';
import { isOrderToLeave } from '../common/messages';
import type { OpenRequests } from '../app/shutdown';
import type { Handler } from '../request/handler';
import { RequestServer } from '../request/server/request-server';
import { isWatched } from '../common/settings';
import { native } from '../addon';
import { IdleCollector, realRuntime } from './idle-collector';

const loadRoutes = loadLate<typeof import('./observe/routes')>('counting routes', () =>
  require('./observe/routes'),
);

const HURRIED_CLOSING_MS = 500;
/** A reply of unknown length may never end, and gets this long. */
const HURRIED_STREAM_MS = 2000;
const POLL_MS = 25;

function counted(handler: Handler, limit: number, onLimit: () => void): Handler {
  if (limit === 0) return handler;
  let requests = 0;
  return {
    ...handler,
    handle(exchange) {
      if (++requests === limit) onLimit();
      handler.handle(exchange);
    },
  };
}

function followEnds(server: RequestServer, countsRoutes: boolean): void {
  const counter = countsRoutes ? new (loadRoutes().RouteCounter)(server.server) : undefined;
  const collector = new IdleCollector(() => server.isIdle, realRuntime());
  server.onEnded = (exchange) => {
    counter?.count(exchange);
    collector.noteRequestEnd();
  };
}

/** Requests wait for this worker's exit, so only those that will end by themselves may delay it. */
function hurry({ ports }: ThisWorker, server: RequestServer | undefined): void {
  ports.leave('retire', true);
  const hurriedAt = performance.now();
  const endStreams = (): void => {
    server?.endStreams(HURRIED_CLOSING_MS);
    if (performance.now() > hurriedAt + HURRIED_STREAM_MS) server?.cutStreams();
  };
  endStreams();
  setInterval(endStreams, POLL_MS).unref();
}

/** Starts serving at the order `prepare`. Resolves to the open requests at `retire` or `stop`. */
export function serve(
  child: ThisWorker,
  handler: Handler,
  entries: Record<string, unknown>,
): Promise<OpenRequests> {
  const { settings, slot, index, listeners, httpListeners, handover, inboxes, maxRequests } =
    child.assignment;

  let askedToRecycle = false;
  const recycle = (cause: 'max-requests' | 'retire'): void => {
    if (!askedToRecycle) child.send({ type: 'recycle', cause });
    askedToRecycle = true;
  };

  const start = (): RequestServer =>
    new RequestServer({
      transport: {
        segment: child.segment,
        slot,
        workersPerCore: Math.ceil(settings.workers / availableParallelism()),
        listenerFds: listeners.map(({ fd }) => fd),
        httpFds: httpListeners.map(({ fd }) => fd),
        handover,
        sticky: settings.sticky &&
          inboxes && {
            by: settings.sticky,
            seat: index,
            proxies: settings.trustProxy,
            inboxes: inboxes.send,
            ownInbox: inboxes.receive,
          },
        limits: settings,
        stallTimeout: settings.stallTimeout,
        stopTimeout: settings.stopTimeout,
        allowFrom: settings.allowFrom,
        authorizer: settings.role.includes('authorizer'),
        filter: settings.role.includes('filter'),
        showQuery: settings.showQuery,
      },
      settings,
      handler: counted(handler, maxRequests, () => recycle('max-requests')),
      entries,
      requestTimeout: settings.requestTimeout,
      onRetire: () => recycle('retire'),
    });

  return new Promise((resolve) => {
    let server: RequestServer | undefined;
    const reasonsToStandBy = new Set<'probation' | 'snapshot'>();
    const standBy = (reason: 'probation' | 'snapshot', isDue: boolean): void => {
      if (isDue) reasonsToStandBy.add(reason);
      else reasonsToStandBy.delete(reason);
      if (reasonsToStandBy.size > 0) server?.standBy();
      else server?.resume();
    };
    const whileOnStandby = (work: () => Promise<void>): Promise<void> => {
      standBy('snapshot', true);
      return work().finally(() => standBy('snapshot', false));
    };
    const lastSnapshot = obeyDiagnosisOrders(child, whileOnStandby);

    child.onMessage(({ type }) => {
      if (type === 'prepare') {
        server = start();
        followEnds(server, isWatched(settings));
        if (index === 0 && !native.wakesOneWorker()) {
          log.warn(`on libuv ${process.versions.uv}, each new connection wakes every idle worker`);
        }
        child.send({ type: 'prepared' });
      } else if (type === 'stand-by' || type === 'resume')
        standBy('probation', type === 'stand-by');
      else if (type === 'ping') child.send({ type: 'pong' });
      else if (type === 'hurry') hurry(child, server);
      else if (isOrderToLeave(type)) {
        server?.leave(type);
        child.ports.leave(type);
        const answered = Promise.all([server?.answered, lastSnapshot()]).then(() => {});
        const done = answered.then(() => server?.done);
        resolve({ answered, done, endStreams: (within) => server?.endStreams(within) });
      }
    });
  });
}
