import type { HandoverFds } from '../common/messages';
import type { Cidr, Limits } from '../common/settings';
import type { Segment } from './shm';

/** A violation says why a request or a connection was turned away. */
export type Violation =
  | Exclude<keyof Limits, 'concurrency' | 'keepAliveTimeout'>
  | 'badHttp'
  | 'badExpectation'
  | 'badFraming'
  | 'plainHttp'
  | 'proxyProtocol'
  | 'reusedId'
  | 'badParams'
  | 'bodyLength'
  | 'unknownRole'
  | 'peerDenied'
  | 'noDescriptors'
  | 'noWatches'
  | 'blockingUpload'
  | 'brokenNeighbour'
  | 'outOfTime'
  | 'idleClosed'
  | 'closedByApp'
  | 'stopping';

export type ConnectionNotice = 'opened' | 'tapped' | 'fault';
export type Notice =
  'input' | 'bodyArrived' | 'drain' | 'abort' | 'violation' | 'stopped' | 'sent' | ConnectionNotice;

export type Role = 'responder' | 'authorizer' | 'filter';

/** Each field is the index of one of a request's details in a server's `details`. */
export interface DetailPlaces {
  /** It holds an index into `roles`. */
  role: number;
  /** It holds 1 for a body that has ended and was empty. */
  bodyless: number;
  /** It holds 1 for a body that has ended. For any other, a `bodyArrived` notice may follow. */
  bodyArrived: number;
  /** It holds 1 if the params show no sign of a rewrite or a subrequest that must be followed. */
  plain: number;
  /** It holds 1 for a request that came over HTTP. */
  http: number;
  /** It holds 1 for an HTTP request after which its client wants no other. */
  last: number;
  /**
   * The shape of a list of pairs starts at each of these two. It is the number under which the addon
   * remembers the list of names, or -1; then 1 if that number has just been given to these names;
   * then the start and end of each value.
   */
  params: number;
  rawHeaders: number;
}

export interface StickyOptions {
  by: 'ip' | 'cookie';
  seat: number;
  proxies: Cidr[];
  /** These are the sending ends of all the seats' inboxes. */
  inboxes: number[];
  ownInbox: number;
}

export interface ServerOptions {
  segment: Segment;
  slot: number;
  /** This is the ratio when the pool is at its largest, rounded up. */
  workersPerCore: number;
  /** The server closes these when it retires or stops. */
  listenerFds: number[];
  httpFds: number[];
  handover: HandoverFds | undefined;
  sticky: StickyOptions | undefined;
  /** If this is true, an HTTP request comes with its headers as they were sent. */
  rawHeaders: boolean;
  limits: Limits;
  /** The overseer kills the worker after these, so it saves its connections sooner. 0 is never. */
  stallTimeout: number;
  stopTimeout: number;
  allowFrom: Cidr[];
  authorizer: boolean;
  filter: boolean;
  showQuery: boolean;
  /**
   * `params` and `rawHeaders` are PARAMS streams as Latin-1, whatever the protocol.
   * The rest is in `details`, until the next call.
   */
  onRequest(job: number, params: string, connection: number, rawHeaders?: string): void;
  /**
   * For `abort`, `number` is the status that was sent, or 0, and `cause` is empty if the client
   * left. For `violation` it is a count, and for `sent` or a ConnectionNotice it is the connection.
   * `bytes` is Latin-1: the addresses as params for `opened`, and input for `tapped` and `fault`.
   */
  onNotice(notice: Notice, job: number, cause: Violation | '', number: number, bytes: string): void;
  /**
   * An HTTP connection that the app knows of has closed, or has moved to another worker. This may not
   * come for one whose only request was its last, and had all arrived when it began.
   */
  onClosed(connection: number, read: number, written: number, peer: Traffic['peer']): void;
}

/** This counts a connection's bytes. `written` includes those that have yet to be sent. */
export interface Traffic {
  read: number;
  written: number;
  /** This is 0 while the client is there, 1 once it has ended its side, and 2 after its reset. */
  peer: 0 | 1 | 2;
}

export interface TakenConnection {
  fd: number;
  /** This has been read and not parsed. */
  input: Buffer;
  /** This has been framed and not sent. */
  output: Buffer;
  /** The `H` that begins a reply has been sent already, to see if the client was there. */
  isAhead: boolean;
  traffic: Traffic;
}

/** Acts on HTTP connections as a whole. Nothing here fails for a connection that is gone. */
export interface Connections {
  /**
   * From the first call, the app answers `Expect`, a missing Host and each `fault`, and hears of each
   * close. With `announces`, a new connection brings an `opened` notice, and starts out tapped.
   */
  show(terms: { announces: boolean; takesConnect: boolean; headTimeout: number }): void;
  /**
   * One that `stays` moves only if its worker leaves. One that is `tapped` brings a copy of its input.
   * One that is `beingTaken` takes every write whole.
   */
  mark(connection: number, mark: 'stays' | 'tapped' | 'beingTaken', isOn: boolean): void;
  /** This works for a little while after the connection has closed. */
  count(connection: number): Traffic | undefined;
  /** Returns the milliseconds since input came, or a full socket took more. FastCGI has this too. */
  quietFor(connection: number): number | undefined;
  /** Says whether it has had a request, and no byte of another. */
  isIdle(connection: number): boolean;
  /** All but `reset` send the output and `lastWords`. `linger` then waits for the client to close. */
  end(connection: number, how: 'close' | 'linger' | 'reset', lastWords: string): void;
  /** Gives up the socket. The connection's job must still be abandoned. */
  take(connection: number): TakenConnection | undefined;
}

/** A string here is at most `maxStringLength` code units long. */
type Bytes = string | Uint8Array;

/**
 * A job is valid until `abandon`, or until `respond` or `end` has taken all its bytes. Those two
 * and `write` return the bytes taken when that is all of them; otherwise -1 minus the bytes taken,
 * and a `drain` or `abort` notice follows. A `fieldCount` of -1 marks a head that node:http has
 * written, -2 one of those that is to be sent as UTF-8, and -3 any other head in HTTP's form.
 */
export interface Server {
  /** The addon shares these numbers through memory, to save calls. See `DetailPlaces`. */
  readonly details: Int32Array;
  readonly connections: Connections;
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
  /** Returns how many bytes it sent. After fewer than all, a `drain` or `abort` notice follows. */
  writeFile(job: number, fd: number, offset: number, length: number): number;
  /** These two do nothing over FastCGI. */
  writeInterim(job: number, status: number, fields: string, fieldCount: number): void;
  setTrailers(job: number, status: number, fields: string, fieldCount: number): void;
  /** Makes the job outlive its reply, for the sake of its body. `abandon` then ends it harmlessly. */
  keepInput(job: number): void;
  /** Returns the request's trailers as a PARAMS stream, once its body has arrived. */
  trailers(job: number): string;
  flush(job: number): void;
  abandon(job: number): void;
  /**
   * Returns the unread bytes, or true at the end. After false, an `input` notice follows. After an
   * `abort`, only a body that had all arrived can be read.
   */
  read(job: number, isData: boolean): Buffer | boolean;
  discardInput(job: number): void;
  retire(): void;
  /** Returns a route's number, or undefined if it is new and the pool has `limit` routes. */
  openRoute(name: string, limit: number): number | undefined;
  /** Counts the job that has just ended under that route. */
  countRoute(route: number): void;
  /** Gives every connection away as `retire` does, but `resume` can undo it. */
  standBy(): void;
  resume(): void;
  /** `queued` is how many connections the listeners hold, for the workers to share. */
  stop(queued: number): void;
  /**
   * Returns false if the replies that have ended on that connection have left. Otherwise a `sent`
   * notice follows. With `hurry` the batch is sent now; without, a reply that only waits for its
   * batch counts as sent.
   */
  awaitSent(connection: number, hurry: boolean): boolean;
  /** As the process exits, sends the batch, gives the pool what can move, and refuses what waits. */
  evacuate(): void;
  /** Frees everything. Never call it from `onRequest`, `onNotice` or their microtasks. */
  close(): void;
}

/**
 * Holds connections in the overseer: the idle ones of a pool that has no worker, and any for which
 * the hand-over queue has no room yet.
 */
export interface DemandWatch {
  /** Starts holding connections. `onDemand` is called once, when a request is waiting. */
  arm(listenerFds: number[], onDemand: () => void): void;
  /** Gives the connections back, as fast as workers take them. `close` cuts that short. */
  disarm(): void;
  /** Moves the connections that wait in a seat's inbox to the hand-over queue. */
  emptyInbox(receiveFd: number): void;
  /** Lists the connections, each with the note that it has in a queue. */
  held(): { fd: number; note: Buffer }[];
  /** Takes such a connection, and puts it in the hand-over queue once that has room. */
  giveBack(fd: number, note: Buffer): void;
  close(): void;
}

export interface TransportAddon {
  readonly serverConstants: {
    details: DetailPlaces;
    roles: Role[];
    maxStringLength: number;
    /** This is the cookie's name, with its `=`. */
    stickyCookie: string;
  };
  createServer(options: ServerOptions): Server;
  /** Makes close-on-exec descriptors that the overseer keeps open and passes to every worker. */
  createHandover(): HandoverFds;
  /** Lets a queue hold about that many descriptors, from 90 to 550. */
  limitQueue(sendFd: number, descriptors: number): void;
  isQueueEmpty(receiveFd: number): boolean;
  /** Says whether less than a quarter of a UNIX socket's buffer is in use. */
  hasAmpleRoom(fd: number): boolean;
  /** A process may have this many open, and a user other than root this many in flight. */
  descriptorLimit(): number;
  /** Makes an HTTP connection to whoever reads the queue, and returns the client's end. */
  connectThrough(handover: HandoverFds): number;
  /** Makes every worker look at its slot and at the queues. */
  ringBell(bellFd: number): void;
  /** Says whether this libuv lets a connection wake one idle worker, rather than all of them. */
  wakesOneWorker(): boolean;
  createDemandWatch(handover: HandoverFds): DemandWatch;
}
