import type { HandoverFds } from '../common/messages';
import type { Cidr, Limits } from '../common/settings';
import type { Segment } from './shm';

/** Why a request or a connection was turned away. */
export type Violation =
  | Exclude<keyof Limits, 'concurrency'>
  | 'badFraming'
  | 'plainHttp'
  | 'reusedId'
  | 'badParams'
  | 'bodyLength'
  | 'unknownRole'
  | 'peerDenied'
  | 'noDescriptors'
  | 'noWatches'
  | 'blockingUpload'
  | 'brokenNeighbour'
  | 'stopping';

export type Notice = 'input' | 'drain' | 'abort' | 'violation' | 'flushed' | 'stopped';

export interface ServerOptions {
  segment: Segment;
  slot: number;
  /** At the pool's largest, rounded up. */
  workersPerCore: number;
  /** The server closes these when it retires or stops. */
  listenerFds: number[];
  handover: HandoverFds | undefined;
  limits: Limits;
  allowFrom: Cidr[];
  authorizer: boolean;
  filter: boolean;
  showQuery: boolean;
  /** `params` is the PARAMS stream as Latin-1. The rest is in `details`, until the next call. */
  onRequest(ticket: number, params: string): void;
  /**
   * An `abort` has the status that was sent, or 0, and no cause if the client left.
   * A `violation` has a count.
   */
  onNotice(notice: Notice, ticket: number, cause: Violation | '', number: number): void;
}

/** A string here is at most 65,536 code units long. */
type Bytes = string | Uint8Array;

/**
 * A ticket is valid until `abandon`, or until `respond` or `end` has taken all its bytes. Those two
 * and `write` return the bytes taken when that is all of them; otherwise -1 minus the bytes taken,
 * and a `drain` or `abort` notice follows. A `fieldCount` of -1 marks an HTTP/1.1 head.
 */
export interface Server {
  /** Numbers that cross with no call. lib/addon/details.ts names them. */
  readonly details: Int32Array;
  respond(ticket: number, status: number, fields: string, fieldCount: number, body: Bytes): number;
  /** Returns whether a body is wanted. `length` is -1 when unknown. */
  writeHead(
    ticket: number,
    status: number,
    fields: string,
    fieldCount: number,
    length: number,
  ): boolean;
  write(ticket: number, bytes: Bytes): number;
  end(ticket: number, bytes: Bytes): number;
  /** False means that a `drain` or `abort` notice follows. */
  writeErrors(ticket: number, bytes: Uint8Array): boolean;
  flush(ticket: number): void;
  abandon(ticket: number): void;
  /** What is unread; else whether the stream has ended. If not, an `input` notice follows. */
  read(ticket: number, recordType: number): Buffer | boolean;
  discardInput(ticket: number): void;
  retire(): void;
  /** `queued` is how many connections the listeners hold, for the workers to share. */
  stop(queued: number): void;
  /** Sends the replies that have ended and wait for the rest of their batch. */
  endBatch(): void;
  /** For a process that is exiting: does that, and gives its idle connections to the pool. */
  evacuate(): void;
  /** Frees everything. Not from within `onRequest` or `onNotice`, or their microtasks. */
  close(): void;
}

/** Stands in for the workers of a pool that has none, holding their idle connections. */
export interface Doorbell {
  /** Starts holding connections. `onDemand` is called once, when a request is waiting. */
  arm(listenerFds: number[], onDemand: () => void): void;
  /** Gives the connections back, as fast as workers take them. `close` cuts that short. */
  disarm(): void;
  close(): void;
}

export interface TransportAddon {
  createServer(options: ServerOptions): Server;
  /** Parses a buffer of requests and returns how many there were, for the framing benchmark. */
  parseOnly(requests: Buffer): number;
  /** Close-on-exec descriptors that the overseer keeps open and passes to every worker. */
  createHandover(): HandoverFds;
  /** Makes every worker look at its slot and at the queues. */
  ringBell(bellFd: number): void;
  /** Whether this libuv lets a connection wake one idle worker, rather than all of them. */
  wakesOneWorker(): boolean;
  Doorbell: new (handover: HandoverFds) => Doorbell;
}
