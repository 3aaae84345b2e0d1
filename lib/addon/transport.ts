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

export type Notice = 'input' | 'drain' | 'abort' | 'violation' | 'sent' | 'stopped';

export type Role = 'responder' | 'authorizer' | 'filter';

/** The place of each of a request's details in a server's `details`. */
export interface DetailPlaces {
  /** It holds an index into `roles`. */
  role: number;
  /** It holds 1 for a body that has ended and was empty. */
  bodyless: number;
  /** It holds 1 if the params plainly agree, so that no rewrite or subrequest is to be followed. */
  plain: number;
  /** It holds the slot of this list of param names, or -1. */
  shape: number;
  /** It holds 1 if the slot is new to those names. */
  shapeIsNew: number;
  /** From here on stand each value's start and end in the params. */
  offsets: number;
}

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
  onRequest(job: number, params: string, connection: number): void;
  /**
   * An `abort` has the status that was sent, or 0, and no cause if the client left.
   * A `violation` has a count, and a `sent` has the connection.
   */
  onNotice(notice: Notice, job: number, cause: Violation | '', number: number): void;
}

/** A string here is at most `maxStringLength` code units long. */
type Bytes = string | Uint8Array;

/**
 * A job is valid until `abandon`, or until `respond` or `end` has taken all its bytes. Those two
 * and `write` return the bytes taken when that is all of them; otherwise -1 minus the bytes taken,
 * and a `drain` or `abort` notice follows. A `fieldCount` of -1 marks an HTTP/1.1 head.
 */
export interface Server {
  /** Numbers that cross with no call. `DetailPlaces` describes them. */
  readonly details: Int32Array;
  respond(job: number, status: number, fields: string, fieldCount: number, body: Bytes): number;
  /** Returns whether a body is wanted. `length` is -1 when unknown. */
  writeHead(
    job: number,
    status: number,
    fields: string,
    fieldCount: number,
    length: number,
  ): boolean;
  write(job: number, bytes: Bytes): number;
  end(job: number, bytes: Bytes): number;
  /** False means that a `drain` or `abort` notice follows. */
  writeErrors(job: number, bytes: Uint8Array): boolean;
  flush(job: number): void;
  abandon(job: number): void;
  /** What is unread; else whether the stream has ended. If not, an `input` notice follows. */
  read(job: number, isData: boolean): Buffer | boolean;
  discardInput(job: number): void;
  retire(): void;
  /** `queued` is how many connections the listeners hold, for the workers to share. */
  stop(queued: number): void;
  /**
   * Returns false if the replies that have ended on that connection have left. Otherwise a `sent`
   * notice follows. With `hurry` the batch is sent now; without, a reply that only waits for its
   * batch counts as sent.
   */
  awaitSent(connection: number, hurry: boolean): boolean;
  /** For a process that is exiting: sends the batch, and gives its idle connections to the pool. */
  evacuate(): void;
  /** Frees everything. Not from within `onRequest` or `onNotice`, or their microtasks. */
  close(): void;
}

/** Stands in for the workers of a pool that has none, holding their idle connections. */
export interface DemandWatch {
  /** Starts holding connections. `onDemand` is called once, when a request is waiting. */
  arm(listenerFds: number[], onDemand: () => void): void;
  /** Gives the connections back, as fast as workers take them. `close` cuts that short. */
  disarm(): void;
  close(): void;
}

export interface TransportAddon {
  readonly serverConstants: { details: DetailPlaces; roles: Role[]; maxStringLength: number };
  createServer(options: ServerOptions): Server;
  /** Parses a buffer of requests and returns how many there were, for the framing benchmark. */
  parseOnly(requests: Buffer): number;
  /** Close-on-exec descriptors that the overseer keeps open and passes to every worker. */
  createHandover(): HandoverFds;
  /** Makes every worker look at its slot and at the queues. */
  ringBell(bellFd: number): void;
  /** Whether this libuv lets a connection wake one idle worker, rather than all of them. */
  wakesOneWorker(): boolean;
  DemandWatch: new (handover: HandoverFds) => DemandWatch;
}
