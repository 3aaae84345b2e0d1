// These types describe the JSON of `/status` and `bladefcgi status`. The live page reads it too, so
// nothing here may depend on Node.
import type { OverseerStatus, ProcessCopy } from '../common/overseer-status';
import type { CacheFigures, Totals } from '../common/totals';

export interface ProcessStatus {
  index: number;
  pid: number;
  generation: number;
  state: 'booting' | 'serving' | 'draining' | 'standby';
  /** The time is in milliseconds since the epoch. */
  startedAt: number;
  /** Its event loop has missed its heartbeats, so memory, CPU and load are out of date. */
  blocked: boolean;
  heartbeatAgeMs: number;
  rssBytes: number;
  cpuMs: number;
  /** The event loop is busy for this share of the time, from 0 to 1. */
  load: number;
  /** In the last five seconds, the event loop's longest turn took this long. */
  delayMs: number;
}

/** In its method and path, all but visible ASCII is percent-encoded. */
export interface RequestStatus {
  method: string;
  path: string;
  ageMs: number;
}

export interface WorkerStatus extends ProcessStatus {
  /** The scoreboard shows this character for the worker. */
  status: string;
  served: number;
  inFlight: number;
  /** The worker has taken this many requests from the kernel and not yet begun them. */
  waiting: number;
  connections: number;
  /** These sockets have left HTTP, as WebSockets do, and are not among `connections`. */
  upgraded: number;
  oldest: RequestStatus | null;
  /** This request's handler holds the event loop. It is null if none is known to. */
  blocking: RequestStatus | null;
  /** It has failed `--health-path` three times in a row, the last time for this reason. */
  unhealthy: string | null;
}

export interface AuxiliaryStatus extends ProcessStatus {
  /** This is the title that `ps` shows, which includes the name that the loader gave. */
  title: string;
}

/** The figures are null for an empty seat. Only a Node program has `load` and `delayMs`. */
export interface CopyStatus extends ProcessCopy {
  blocked: boolean;
  rssBytes: number | null;
  cpuMs: number | null;
  load: number | null;
  delayMs: number | null;
}

export interface ListenerStatus {
  address: string;
  /** This many connections await accept. Like `backlog`, it is null if the kernel will not say. */
  queue: number | null;
  backlog: number | null;
}

/** These figures cover the last 30 to 60 s. The quantiles are null if no request finished. */
export interface Traffic {
  requestsPerSecond: number;
  errorsPerSecond: number;
  p50Ms: number | null;
  p99Ms: number | null;
}

export interface RouteStatus extends Traffic {
  /** This is the method and the pattern, as in `GET /report/:id`. */
  route: string;
  /** These three are totals since the pool started, and `errors` counts 5xx. */
  requests: number;
  errors: number;
  seconds: number;
  /** The route took this share of the time of all recent requests, from 0 to 1. */
  share: number;
}

export interface Health {
  state: 'ok' | 'degraded' | 'down';
  /** The gravest comes first. The wording may change. */
  reasons: string[];
}

export interface PoolStatus extends OverseerStatus {
  health: Health;
  app: string;
  pm: 'static' | 'dynamic' | 'ondemand';
  /** The status was read at this time, in milliseconds since the epoch. */
  time: number;
  ready: boolean;
  /** The time is in milliseconds since the epoch. */
  startedAt: number;
  state: 'booting' | 'serving' | 'reloading' | 'stopping';
  generation: number;
  /** The pool means to have this many workers now. */
  size: number;
  reloads: number;
  failedReloads: number;
  restarts: Record<
    | 'crash'
    | 'stall'
    | 'reload'
    | 'max-requests'
    | 'max-memory'
    | 'max-age'
    | 'retire'
    | 'unhealthy',
    number
  >;
  maxListenQueue: number;
  maxActiveWorkers: number;
  /** This counts the times that the pool wanted to grow past `--workers`. */
  ceilingReached: number;
  listeners: ListenerStatus[];
  totals: Totals;
  /** These are sorted by index, and a worker comes before its replacement. */
  workers: WorkerStatus[];
  auxiliaries: AuxiliaryStatus[];
  processes: CopyStatus[];
  semaphores: { name: string; available: number; waiters: number }[];
  /** Values are decimal strings, since a JSON number cannot hold 64 bits. */
  atomics: { name: string; value: string }[];
  caches: CacheFigures[];
  /** The route with the largest share comes first. */
  routes: RouteStatus[];
  /** This is the traffic of all routes together, over the last `periodMs`. */
  recent: Traffic & { periodMs: number };
}
