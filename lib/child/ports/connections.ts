// These say what is going on in one connection to a port that the app has really opened.
import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { EVENT_STREAM } from '../../common/http-text';
import { headOf, responseOn, speaksHttp1 } from '../../common/node-internals';

const HAS_LENGTH = /^content-length:/im;
/**
 * A GOAWAY waits this long, so that the other leaving children have stopped accepting. A gRPC client
 * repeats a refused call only once, and must not be refused by the next child too.
 */
const GOAWAY_DELAY_MS = 250;

/** This is a request whose reply is not over. */
export interface OpenRequest {
  method: string | undefined;
  /** The reply's fields are here as lines of text, once it has begun. */
  head: string | undefined;
  /** The app has written all of the reply. */
  isWritten: boolean;
  grpc?: { hasDeadline: boolean; isClientSending: boolean } | undefined;
}

/**
 * Says whether a request may never end. In a hurry, one that could be such a stream counts as one.
 * An event stream that answers a POST is otherwise waited for, as its client cannot resume it.
 */
export function isStream(
  { method, head, isWritten, grpc }: OpenRequest,
  inHurry: boolean,
): boolean {
  if (head !== undefined && EVENT_STREAM.test(head)) return inHurry || method === 'GET';
  if (isWritten) return false;
  // A unary call sends its head with its answer, and a stream that is still silent looks like one.
  if (grpc) return head !== undefined || grpc.isClientSending || (inHurry && !grpc.hasDeadline);
  return inHurry && head !== undefined && !HAS_LENGTH.test(head);
}

export interface Connection {
  requests(): OpenRequest[];
  /** Tells the client to send its further requests on a new connection, if that can be said now. */
  dismiss(leavingForMs: number): void;
  /** Closes it if it only waits for a request. */
  closeIfIdle(): void;
  endEventStreams(): void;
}

/** The app does not know of this end, and its next write would be an uncaught error. */
function endUnasked(reply: NodeJS.WritableStream): void {
  reply.on('error', () => {}).end();
}

/** This also stands for a socket that has been upgraded, or that carries TLS. Those have no request. */
export class Http1Connection implements Connection {
  constructor(private readonly socket: Socket) {}

  requests(): OpenRequest[] {
    const response = responseOn(this.socket);
    if (!response) return [];
    const head = headOf(response) || undefined;
    return [{ method: response.req.method, head, isWritten: response.writableEnded }];
  }

  dismiss(): void {
    const response = responseOn(this.socket);
    if (response && !response.headersSent) response.shouldKeepAlive = false;
  }

  closeIfIdle(): void {
    if (speaksHttp1(this.socket) && !responseOn(this.socket)) this.socket.destroy();
  }

  endEventStreams(): void {
    const response = responseOn(this.socket);
    if (!response || response.writableEnded) return;
    if (EVENT_STREAM.test(headOf(response))) endUnasked(response);
  }
}

function sentHeadOf(stream: ServerHttp2Stream): string | undefined {
  if (!stream.headersSent) return undefined;
  const fields = Object.entries(stream.sentHeaders);
  return fields.map(([name, value]) => `${name}: ${String(value)}`).join('\n');
}

export class Http2Connection implements Connection {
  /** Each stream has the headers of its request. */
  readonly #streams = new Map<ServerHttp2Stream, IncomingHttpHeaders>();
  #hasBeenAsked = false;

  constructor(private readonly session: ServerHttp2Session) {
    session.prependListener('stream', (stream: ServerHttp2Stream, headers: IncomingHttpHeaders) => {
      this.#hasBeenAsked = true;
      this.#streams.set(stream, headers);
      stream.once('close', () => this.#streams.delete(stream));
    });
  }

  requests(): OpenRequest[] {
    // A stream whose body the app has not read emits no `close`, though it is over.
    const open = [...this.#streams].filter(([stream]) => !stream.closed);
    return open.map(([stream, headers]) => ({
      method: headers[':method'],
      head: sentHeadOf(stream),
      isWritten: stream.writableEnded,
      grpc: headers['content-type']?.startsWith('application/grpc')
        ? { hasDeadline: 'grpc-timeout' in headers, isClientSending: !stream.state.remoteClose }
        : undefined,
    }));
  }

  /** A GOAWAY refuses the requests that are on their way, and a new client's first is likely to be. */
  dismiss(leavingForMs: number): void {
    if (this.#hasBeenAsked && leavingForMs >= GOAWAY_DELAY_MS) this.session.close();
  }

  closeIfIdle(): void {
    this.session.close();
  }

  endEventStreams(): void {
    for (const stream of this.#streams.keys()) {
      if (!stream.writableEnded && EVENT_STREAM.test(sentHeadOf(stream) ?? '')) endUnasked(stream);
    }
  }
}
