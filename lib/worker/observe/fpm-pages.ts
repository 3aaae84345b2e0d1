import type { WorkerAssignment } from '../../common/messages';
import type { Exchange } from '../../request/exchange';
import { Head } from '../../request/reply/head';
import { percentEncode, printable } from '../../log/escape';
import { native, type ProcessSnapshot, type Segment } from '../../addon';
import { PLAIN_TEXT, chooseFormat, type FpmFields } from './fpm-formats';
import { requestTarget } from './request-line';

const isActive = ({ inFlight }: ProcessSnapshot): boolean => inFlight > 0;

function since(startedAt: number): FpmFields {
  return {
    'start time': new Date(startedAt),
    'start since': Math.max(0, Math.floor((Date.now() - startedAt) / 1000)),
  };
}

function poolFields(
  { settings, listeners, httpListeners }: WorkerAssignment,
  segment: Segment,
  workers: ProcessSnapshot[],
): FpmFields {
  const pool = segment.pool();
  const totals = segment.totals();
  const queues = [...listeners, ...httpListeners].flatMap(({ fd }) => native.listenQueue(fd) ?? []);
  const waiting = queues.reduce((sum, queue) => sum + queue.waiting, 0);
  const active = workers.filter(isActive).length;
  return {
    pool: printable(settings.proctitlePrefix),
    'process manager': settings.pm,
    ...since(pool.startedAt),
    // php-fpm counts requests here, the present one too.
    'accepted conn': totals.requests + 1,
    'listen queue': waiting,
    'max listen queue': Math.max(pool.maxListenQueue, waiting),
    'listen queue len': queues.reduce((sum, queue) => sum + queue.backlog, 0),
    'idle processes': workers.length - active,
    'active processes': active,
    'total processes': workers.length,
    // The overseer's samples may have missed the worker that is answering now.
    'max active processes': Math.max(pool.maxActiveWorkers, active),
    'max children reached': pool.ceilingReached,
    'slow requests': totals.slowRequests,
  };
}

function processFields(worker: ProcessSnapshot, script: string): FpmFields {
  const { oldest } = worker;
  return {
    pid: worker.pid,
    state: isActive(worker) ? 'Running' : 'Idle',
    ...since(worker.startedAt),
    requests: worker.served + worker.inFlight,
    'request duration': Math.round((oldest?.ageMs ?? 0) * 1000),
    'request method': percentEncode(oldest?.method || '-'),
    'request uri': percentEncode(oldest?.path || '-'),
    'content length': 0,
    user: '-',
    script: printable(script),
    'last request cpu': { percent: worker.load * 100 },
    'last request memory': worker.rssBytes,
  };
}

function respond(exchange: Exchange, type: string, body: string): void {
  const head = new Head(200);
  head.add('Content-Type', type);
  head.add('Expires', new Date(0).toUTCString());
  head.add('Cache-Control', 'no-cache, no-store, must-revalidate, max-age=0');
  exchange.reply.respond(head, body);
}

/** Returns a function that answers `--status-path` and `--ping-path`, and says whether it did. */
export function createFpmPages(
  assignment: WorkerAssignment,
  segment: Segment,
): (exchange: Exchange) => boolean {
  const { statusPath, pingPath, app } = assignment.settings;

  function answerStatus(exchange: Exchange): void {
    const query = new URLSearchParams(exchange.param('QUERY_STRING'));
    const workers = segment
      .processes()
      .filter((one) => one.role === 'worker' && (one.state !== 'booting' || isActive(one)));
    const details = query.has('full') ? workers.map((one) => processFields(one, app)) : undefined;
    const { type, render } = chooseFormat(query);
    respond(exchange, type, render(poolFields(assignment, segment, workers), details));
  }

  return (exchange) => {
    // To an Authorizer's request, a 200 would mean "let this client in".
    if (exchange.role !== 'responder') return false;
    // php-fpm goes by SCRIPT_NAME, but some web servers leave it empty for an app at the root.
    const script = exchange.param('PATH_INFO') ? undefined : exchange.param('SCRIPT_NAME');
    const paths = [script || null, requestTarget(exchange, false)];
    if (statusPath && paths.includes(statusPath)) answerStatus(exchange);
    else if (pingPath && paths.includes(pingPath)) respond(exchange, PLAIN_TEXT, 'pong');
    else return false;
    return true;
  };
}
