// The JSON of `/status` and `bladefcgi status`. The live page reads it too, so nothing here may
// depend on Node.
import type { Totals } from '../common/totals';

export interface ProcessStatus {
  index: number;
  pid: number;
  generation: number;
  state: 'booting' | 'serving' | 'draining';
  /** Epoch milliseconds. */
  startedAt: number;
  /** Its event loop has missed its heartbeats, so memory, CPU and load are out of date. */
  blocked: boolean;
  heartbeatAgeMs: number;
  rssBytes: number;
  cpuMs: number;
  /** The share of time that the event loop is busy, 0 to 1. */
  load: number;
}

/** In its method and path, all but visible ASCII is percent-encoded. */
export interface RequestStatus {
  method: string;
  path: string;
  ageMs: number;
}

export interface WorkerStatus extends ProcessStatus {
  /** The scoreboard character. */
  status: string;
  served: number;
  inFlight: number;
  /** Requests that it has taken from the kernel and not yet begun. */
  waiting: number;
  connections: number;
  oldest: RequestStatus | null;
  /** The request whose handler holds the event loop, where that is known. */
  blocking: RequestStatus | null;
}

export interface AuxiliaryStatus extends ProcessStatus {
  /** As `ps` shows it, which includes the name that the loader gave. */
  title: string;
}

export interface ListenerStatus {
  address: string;
  /** Connections not yet accepted. Null, like `backlog`, where the kernel does not tell. */
  queue: number | null;
  backlog: number | null;
}

export interface PoolStatus {
  app: string;
  pm: 'static' | 'dynamic' | 'ondemand';
  /** When this was read, in epoch milliseconds. */
  time: number;
  ready: boolean;
  /** Epoch milliseconds. */
  startedAt: number;
  state: 'booting' | 'serving' | 'reloading' | 'stopping';
  generation: number;
  /** How many workers the pool means to have now. */
  size: number;
  reloads: number;
  failedReloads: number;
  restarts: Record<
    'crash' | 'stall' | 'reload' | 'max-requests' | 'max-memory' | 'max-age' | 'retire',
    number
  >;
  maxListenQueue: number;
  maxActiveWorkers: number;
  /** How often the pool wanted to grow past `--workers`. */
  ceilingReached: number;
  listeners: ListenerStatus[];
  totals: Totals;
  /** By index; a worker comes before its replacement. */
  workers: WorkerStatus[];
  auxiliaries: AuxiliaryStatus[];
  semaphores: { name: string; available: number; waiters: number }[];
  /** Values are decimal strings, since a JSON number cannot hold 64 bits. */
  atomics: { name: string; value: string }[];
}
