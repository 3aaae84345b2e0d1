import type { LogRecord } from './log';
import type { OverseerFacts } from './overseer-status';
import type { Address, Settings } from './settings';

/** Workers pass connections to each other through these descriptors. */
export interface HandoverFds {
  send: number;
  receive: number;
  bell: number;
}

export interface Listener {
  fd: number;
  /** Here port 0 is resolved, and an inherited descriptor is named by its real address. */
  address: Address;
}

interface Assigned {
  settings: Settings;
  /** This is 1 at the start, and grows by one with each reload. */
  generation: number;
  segmentFd: number;
}

export interface WorkerAssignment extends Assigned {
  role: 'worker';
  slot: number;
  /** Indexes start at 0. A worker and its replacement share an index, but never a slot. */
  index: number;
  listeners: Listener[];
  httpListeners: Listener[];
  handover: HandoverFds;
  /** Under `--sticky`, it sends to every seat's inbox, and receives from its own. */
  inboxes: { send: number[]; receive: number } | undefined;
  /** This is `settings.maxRequests` less a random part, so workers do not all leave together. */
  maxRequests: number;
  /** This is `settings.warmUp`, or 0 if the seat is empty meanwhile. */
  warmUp: number;
  portQueue: number;
}

export interface AuxiliaryAssignment extends Assigned {
  role: 'auxiliary';
  slot: number;
  name: string;
  portQueue: number;
}

export interface ProcessAssignment extends Assigned {
  role: 'process';
  slot: number;
  index: number;
  portQueue: number;
}

/** A run shares no port, and gets no order but `collect`. */
export interface RunAssignment extends Assigned {
  role: 'job' | 'exec' | 'before-deploy';
  slot: number;
}

export const isRunRole = (role: string): role is RunAssignment['role'] =>
  role === 'job' || role === 'exec' || role === 'before-deploy';

export interface MonitorAssignment extends Assigned {
  role: 'monitoring';
  /** The monitor reads the length of these listeners' queues, and never accepts on them. */
  listeners: Listener[];
  statsFd: number | undefined;
  metricsFd: number | undefined;
  facts: OverseerFacts;
}

/** An assignment is the first thing that a child reads from the overseer. */
export type Assignment = AppAssignment | MonitorAssignment;
export type AppAssignment =
  WorkerAssignment | AuxiliaryAssignment | ProcessAssignment | RunAssignment;

export type SourceAnswer = { text: string } | { error: string };

/** One of a child's metrics sources has answered. `worker` is the label for that child. */
export interface SourceReport {
  type: 'source';
  pid: number;
  worker: string;
  source: number;
  answer: SourceAnswer;
}

/** A worker or a process answers this with a `diagnosis`. */
export type DiagnosisOrder = { type: 'diagnose' } & (
  { kind: 'profile'; duration: number } | { kind: 'heap' }
);

export type OverseerMessage =
  | DiagnosisOrder
  /** Nobody waits for the profile any more. */
  | { type: 'end-profile' }
  /** The child must send the `metrics` of each of its sources, which the monitor gets as a report. */
  | { type: 'collect' }
  | SourceReport
  /** A worker that has loaded the app must get ready to accept once its slot says `serving`. */
  | { type: 'prepare' }
  /** A worker must hand its connections to the others, but may yet be told to `resume`. */
  | { type: 'stand-by' }
  | { type: 'resume' }
  /** A worker answers this with `pong`, which shows that its event loop turns. */
  | { type: 'ping' }
  /** The overseer's part of the status has changed. */
  | { type: 'facts'; facts: OverseerFacts }
  /** The child must finish its work and exit 0. A worker hands its connections to the others. */
  | { type: 'retire' }
  /** The child is leaving, and its replacement waits for its exit, so no stream may hold it up. */
  | { type: 'hurry' }
  /**
   * This is like `retire`, but the pool ends, so a worker serves what is queued and closes its
   * connections. The monitor only closes its FastCGI listeners, and answers until it is killed.
   */
  | { type: 'stop' };

export const isOrderToLeave = (type: string): type is 'retire' | 'stop' =>
  type === 'retire' || type === 'stop';

/** The overseer writes this to a child first, and then only `OverseerMessage`s. */
export interface FirstOrder {
  assignment: Assignment;
  title: string;
  fds: number[];
}

/**
 * A child asks for a socket that all share, gives one that it was told to bind, or drops one that
 * the app has closed. Sockets and answers travel in its `portQueue`. A key is `tcp PORT@HOST`, `udp
 * PORT@HOST` or `unix PATH`.
 */
export interface PortMessage {
  type: 'port';
  act: 'ask' | 'ask-anew' | 'give' | 'drop';
  key: string;
}

export type PortAnswer = 'open' | 'closed' | 'bind' | 'pretend';

export type ChildMessage =
  /**
   * The child has booted. A worker names the auxiliary processes that its loader asked for, and
   * awaits `prepare`.
   */
  | { type: 'loaded'; auxiliaries: string[]; rssBytes?: number | undefined }
  /** A worker answers `prepare` with this. */
  | { type: 'prepared' }
  | { type: 'pong' }
  /** A worker has asked itself for `--health-path`. */
  | { type: 'checked'; problem: string | undefined }
  /** A worker sends this just before a heap snapshot blocks it. */
  | { type: 'freezing' }
  /** Unless there is an error, a file with the result is next in the worker's `portQueue`. */
  | { type: 'diagnosis'; error?: string }
  /** `runChild` answers `retire` or `stop` with this, once the child has acted on the order. */
  | { type: 'leaving' }
  /** The child says why it is about to exit 1, at boot or later. It logs nothing itself. */
  | { type: 'failed'; error: string }
  /** The worker asks to be replaced, and serves on until it is told to retire. */
  | { type: 'recycle'; cause: 'max-requests' | 'retire' }
  /** The child got SIGTERM. This acts as `recycle`, but the app's own handler may exit first. */
  | { type: 'signalled' }
  /** The child says what its start waits for, or '' once it no longer does. A `level` logs it. */
  | { type: 'waiting'; reason: string; level?: 'info' | 'warn' }
  | PortMessage
  /** The monitor wants the text of every metrics source. */
  | { type: 'collect' }
  | { type: 'metrics'; source: number; answer: SourceAnswer }
  | { type: 'log'; record: LogRecord }
  /** This carries whole, formatted lines for the access log. */
  | { type: 'access'; lines: string };
