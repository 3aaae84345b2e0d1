import type { LogRecord } from './log';
import type { Address, Settings } from './settings';

/** The descriptors that move connections between workers. */
export interface HandoverFds {
  send: number;
  receive: number;
  bell: number;
}

export interface Listener {
  fd: number;
  /** As bound: port 0 is resolved, and an inherited descriptor is named by its real address. */
  address: Address;
}

interface Assigned {
  settings: Settings;
  /** 1 at start, and one more with each reload. */
  generation: number;
  segmentFd: number;
}

export interface WorkerAssignment extends Assigned {
  role: 'worker';
  slot: number;
  /** From 0. A worker and its replacement share an index, never a slot. */
  index: number;
  listeners: Listener[];
  handover: HandoverFds;
  /** `settings.maxRequests` with this worker's jitter. */
  maxRequests: number;
}

export interface AuxiliaryAssignment extends Assigned {
  role: 'auxiliary';
  slot: number;
  name: string;
}

export interface MonitorAssignment extends Assigned {
  role: 'monitoring';
  /** For reading their queues, never for accepting. */
  listeners: Listener[];
  statsFd: number | undefined;
  metricsFd: number | undefined;
}

export interface GatewayAssignment extends Assigned {
  role: 'gateway';
  httpFd: number;
  pool: Address;
}

/** The first thing that a child reads from the overseer. */
export type Assignment =
  WorkerAssignment | AuxiliaryAssignment | MonitorAssignment | GatewayAssignment;

export type OverseerMessage =
  /** To a worker that has loaded the app: be ready to accept as soon as your slot says `serving`. */
  | { type: 'prepare' }
  /** Finish what is in flight and exit 0. A worker hands its connections to the others. */
  | { type: 'retire' }
  /**
   * As `retire`, but the pool ends: a worker serves what is queued and closes its connections.
   * The monitoring process only closes its FastCGI listeners, and answers until it is killed.
   */
  | { type: 'stop' };

/** All that the overseer writes to a child. `runChild` deals with `assign` itself. */
export type Order =
  { type: 'assign'; assignment: Assignment; title: string; fds: number[] } | OverseerMessage;

export type ChildMessage =
  /** Booted. A worker names the auxiliary processes that its loader asked for, and awaits `prepare`. */
  | { type: 'loaded'; auxiliaries: string[] }
  /** A worker's answer to `prepare`. */
  | { type: 'prepared' }
  /** `runChild`'s answer to `retire` or `stop`, once the child has acted on it. */
  | { type: 'leaving' }
  /** Why this child is about to exit 1, at boot or later. The child logs nothing itself. */
  | { type: 'failed'; error: string }
  /** The worker asks to be replaced, and serves on until it is told to retire. */
  | { type: 'recycle'; cause: 'max-requests' | 'retire' }
  /** It got SIGTERM: as `recycle`, but the app's own handler may exit before it is told to. */
  | { type: 'signalled' }
  | { type: 'log'; record: LogRecord }
  /** Whole, formatted lines for the access log. */
  | { type: 'access'; lines: string };
