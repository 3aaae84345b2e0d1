import { STATUS_CODES } from 'node:http';
import type { Traffic, Violation } from '../../addon';
import { log } from '../../common/log';
import { countOwnKeys } from '../../common/node-internals';
import type { Exchange } from '../../request/exchange';
import { textOf } from '../../request/params/headers';
import { type Params, schemeOf } from '../../request/params/params';
import type { FileBody } from '../../request/reply/file';
import { Head } from '../../request/reply/head';
import type { KnownConnection, OpenConnections } from '../../request/server/connections';
import { clientErrorOf, cutError, resetError, statusFor } from './client-errors';
import type { Request, Response } from './internals';
import { LONGEST_TIMER, type ServerTerms } from './server-terms';
import { ClientSocket } from './socket';
import { type Purpose, takeOver } from './take-over';

type Addresses = Readonly<Record<string, unknown>>;

/** A `clientError` listener has this long to close the connection, or to take it by writing. */
const VERDICT_MS = 2000;
const NO_TRAFFIC: Traffic = { read: 0, written: 0, peer: 0 };
const [PEER_ENDED, PEER_RESET] = [1, 2];
/** A ClientSocket is born with these many properties, not counting `encrypted` and `timeout`. */
const OWN_PROPERTIES = 4;

/** This is the request that is under way on a link. */
export interface LinkedRequest {
  readonly exchange: Exchange;
  readonly req: Request;
  readonly res: Response;
  readonly unsentLength: number;
  /** The app has ended the reply. */
  readonly isEnded: boolean;
  isCorked: boolean;
  readBody(): void;
  takeFile(body: FileBody): void;
  /** Gives the addon all that the app has written, and says whether it took it. */
  flush(): boolean;
  /** The socket has become a real one, on which Node itself sends the rest of the reply. */
  moveToSocket(): void;
  /** The link has closed. This gives up the exchange at once, and `emitClose` follows. */
  cancel(): void;
  emitClose(): void;
}

/**
 * A link is what one `req.socket` stands for: an HTTP connection for as long as it is in this worker
 * and has one client, or one request over FastCGI. It has the life of that socket.
 */
export class Link implements KnownConnection {
  readonly socket: ClientSocket;
  readonly remoteAddress: string;
  readonly remotePort: string;
  readonly localAddress: string;
  readonly localPort: string;
  readonly isEncrypted: boolean;
  request: LinkedRequest | undefined = undefined;
  requestCount = 0;
  isClosed = false;
  isPaused = false;
  isTapped = false;
  /** The socket has become a real one, and this link has no more to do. */
  isTaken = false;
  /** The server's `clientError` listeners have been given this. */
  error: Error | undefined = undefined;
  /** This answers `error`, if the listeners cannot or do not. */
  #errorStatus = 400;
  #stays = false;
  #timer: NodeJS.Timeout | undefined;
  #lastTraffic: Traffic | undefined;

  constructor(
    readonly terms: ServerTerms,
    readonly connections: OpenConnections,
    readonly connection: number,
    readonly isHttp: boolean,
    addresses: Addresses,
    /** It ends with its first request, and the addon need not say so. */
    readonly isBrief: boolean,
  ) {
    this.remoteAddress = textOf(addresses.REMOTE_ADDR);
    this.remotePort = textOf(addresses.REMOTE_PORT);
    this.localAddress = textOf(addresses.SERVER_ADDR);
    this.localPort = textOf(addresses.SERVER_PORT);
    this.isEncrypted = schemeOf(addresses as Params) === 'https';
    this.socket = new ClientSocket(this, terms.server);
    terms.count.add();
    if (!isBrief) connections.known.set(connection, this);
  }

  /** A trusted proxy sends many clients' requests on one connection. */
  hasClientOf(env: Addresses): boolean {
    if (this.remoteAddress !== env.REMOTE_ADDR || this.remotePort !== env.REMOTE_PORT) return false;
    return this.isEncrypted === (schemeOf(env as Params) === 'https');
  }

  traffic(): Traffic {
    const counted =
      this.#lastTraffic ?? (this.isHttp && this.connections.addon.count(this.connection));
    if (counted) return counted;
    const exchange = this.request?.exchange;
    if (!exchange) return NO_TRAFFIC;
    return { ...NO_TRAFFIC, read: exchange.bytesRead, written: exchange.reply.bytesSent };
  }

  setTimeout(milliseconds: number): void {
    clearTimeout(this.#timer);
    this.socket.timeout = milliseconds;
    const expire = (): void => {
      // The addon moves bytes that the app does not see. Timers are coarse, so the oldest do not count.
      const quietFor = this.connections.addon.quietFor(this.connection) ?? Infinity;
      if (quietFor < milliseconds * 0.9) this.noteActivity();
      else this.socket.emit('timeout');
    };
    const delay = Math.min(milliseconds, LONGEST_TIMER);
    this.#timer = delay > 0 ? setTimeout(expire, delay).unref() : undefined;
  }

  noteActivity(): void {
    this.#timer?.refresh();
  }

  timeOut(): void {
    const { socket, request } = this;
    const heard = [
      request && !request.req.complete && request.req.emit('timeout', socket),
      socket._httpMessage?.emit('timeout', socket),
      this.terms.server.emit('timeout', socket),
    ];
    if (!heard.includes(true)) socket.destroy();
  }

  pause(): void {
    if (this.isPaused) return;
    this.isPaused = true;
    this.socket.emit('pause');
  }

  resume(): void {
    this.endPause();
    this.request?.readBody();
  }

  /** node:http does this at the end of each request's input, so that the next request can come. */
  endPause(): void {
    if (this.isPaused) process.nextTick(() => this.socket.emit('resume'));
    this.isPaused = false;
  }

  /** The request's exchange has been cut short, by its client or by the pool. */
  noteAbort(): void {
    if (this.isClosed || this.isTaken) return;
    this.#closeByItself(this.isHttp ? this.traffic().peer : 0);
  }

  /** Sends a 1xx reply, and says whether that is settled. Without a request it is only bytes. */
  inform(status: number, text: string): boolean {
    const { request } = this;
    if (!request || this.isTaken || this.isClosed) return false;
    request.exchange.reply.inform(Head.fromHttp(status, text));
    if (!this.isHttp && status !== 100) {
      log.difference('FastCGI cannot carry a 1xx reply, so it is dropped; serve --http to send it');
    }
    return true;
  }

  /** Makes the socket a real one, if it can, and says whether it is. */
  take(purpose: Purpose): boolean {
    if (this.isTaken || this.isClosed) return this.isTaken;
    if (!this.isHttp) {
      this.#refuseBytes(purpose);
    } else if (!takeOver(this, purpose)) this.destroy('reset');
    return this.isTaken;
  }

  /** A `data` listener gets a copy of HTTP, and all of what is not. Says if the socket is real. */
  watchInput(): boolean {
    if (!this.isHttp || this.isTaken || this.request?.exchange.isUpgrade) return this.take('read');
    this.setTapped(true);
    return false;
  }

  setTapped(isTapped: boolean): void {
    this.isTapped = isTapped;
    if (!this.isClosed) this.connections.addon.mark(this.connection, 'tapped', isTapped);
  }

  /** Each later request starts again from the time-out of the server, as under node:http. */
  noteRequest(): void {
    const { timeout } = this.terms.server;
    if (this.requestCount > 1 && (timeout || this.#timer)) this.setTimeout(timeout);
    else this.noteActivity();
  }

  /** The connection now has the pool's time-out, as it has keepAliveTimeout under node:http. */
  noteReplyOut(): void {
    if (this.#timer) this.setTimeout(0);
  }

  /**
   * The addon may move a connection as soon as its first reply is out, which is before `release`.
   * That looks again, since a listener may last only as long as the request.
   */
  noteReplyEnd(): void {
    if (!this.isBrief && this.requestCount === 1) this.#markIfStaying();
  }

  /** The request is over, body and all. */
  release(request: LinkedRequest): void {
    if (this.request !== request || this.isClosed) return;
    if (this.isBrief) return this.#closeByItself(0);
    this.request = undefined;
    if (this.terms.isServerClosed && !this.isTapped) this.close();
    else if (!request.exchange.isLast && (!this.#stays || this.requestCount === 1))
      this.#markIfStaying();
  }

  /** node:http does this for whatever goes wrong with a socket. */
  reportError(error: Error, status = 400): void {
    if (this.error) return;
    this.error = error;
    this.#errorStatus = status;
    if (!this.terms.server.emit('clientError', error, this.socket)) return this.#refuse(error);
    if (this.isTaken || this.isClosed) return;
    if (this.isHttp) this.connections.addon.mark(this.connection, 'tapped', true);
    setTimeout(() => this.isTaken || this.#refuse(error), VERDICT_MS).unref();
  }

  /** Ends the connection, and the socket with it. */
  destroy(how: 'close' | 'reset', error?: Error): void {
    if (this.isClosed || this.isTaken) return;
    const { request } = this;
    if (request?.isEnded) request.flush();
    // Without chunks, only a reset tells the client that a reply is not whole.
    const wouldLookWhole = request?.req.httpVersionMinor === 0 && !request.isEnded;
    const ending = wouldLookWhole && request.exchange.reply.headSent ? 'reset' : how;
    if (this.isHttp) this.connections.addon.end(this.connection, ending, '');
    this.close(error);
  }

  /** Ends the socket alone. If the connection goes on, its next request gets another. */
  close(error?: Error, peerHasEnded = false): void {
    if (this.#shut()) process.nextTick(() => this.#emitClose(error, peerHasEnded));
  }

  noticeInput(bytes: Buffer): void {
    this.noteActivity();
    // A parser that has failed reports its error again for all further input.
    if (this.error) this.terms.server.emit('clientError', this.error, this.socket);
    if (this.isTapped) this.socket.emit('data', bytes);
  }

  noticeFault(violation: Violation, input: Buffer = Buffer.alloc(0)): void {
    if (this.isTaken) return;
    const isHeard =
      this.terms.server.listenerCount('clientError') + this.socket.listenerCount('error') > 0;
    this.reportError(clientErrorOf(violation, input, isHeard), statusFor(violation));
  }

  noticeClosed(traffic: Traffic): void {
    this.#lastTraffic = traffic;
    this.#closeByItself(traffic.peer);
  }

  /** This saves a tick where no code of the app's is running that could still add a listener. */
  #closeByItself(peer: Traffic['peer']): void {
    const { socket, request } = this;
    const isCut = request?.req.complete === false;
    if (peer === PEER_RESET) this.close(resetError());
    else if (peer === PEER_ENDED && isCut) this.close(cutError(), true);
    else if (isCut || socket._eventsCount > 0 || socket._httpMessage) {
      this.close(undefined, peer === PEER_ENDED);
    } else if (this.#shut()) this.terms.count.remove();
  }

  /** Says whether the link was open. */
  #shut(): boolean {
    if (this.isClosed || this.isTaken) return false;
    const { connections, connection } = this;
    if (!this.isBrief) {
      this.#lastTraffic ??= this.traffic();
      if (connections.known.get(connection) === this) connections.known.delete(connection);
    }
    this.isClosed = true;
    if (this.#timer) clearTimeout(this.#timer);
    this.request?.cancel();
    return true;
  }

  #markIfStaying(): void {
    if (this.#stays === this.#holdsState()) return;
    this.#stays = !this.#stays;
    this.connections.addon.mark(this.connection, 'stays', this.#stays);
  }

  /** State in a WeakMap shows only by the `connection` or `close` listener that goes with it. */
  #holdsState(): boolean {
    const { socket, terms } = this;
    if (terms.listeners.length > 0 || socket._eventsCount > 0) return true;
    if (terms.maxRequestsPerSocket > 0) return true;
    const optional = Number(this.isEncrypted) + Number(socket.timeout !== undefined);
    return countOwnKeys(socket) > OWN_PROPERTIES + optional;
  }

  #refuse(error: Error): void {
    if (this.isClosed) return;
    const status = this.#errorStatus;
    const reply = this.request?.exchange.reply;
    if (this.socket._httpMessage?._headerSent || reply?.headSent) {
      return this.destroy('close', error);
    }
    if (!this.isHttp) reply?.respond(new Head(status), '');
    else {
      const lastWords = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n`;
      this.connections.addon.end(this.connection, 'linger', lastWords);
      if (reply) reply.status = status;
    }
    this.close(error);
  }

  #refuseBytes(purpose: Purpose): void {
    const message =
      `the app ${purpose}s req.socket itself, but FastCGI cannot carry a client's raw bytes; ` +
      `use ${purpose === 'read' ? 'req' : 'res'}, or serve --http`;
    log.difference(message);
    if (purpose === 'read') return;
    // The bytes are a `clientError` listener's answer, so the fault is the client's.
    if (this.error) return this.#refuse(this.error);
    if (this.request && !this.request.isEnded) this.request.exchange.reply.fail(new Error(message));
    this.close();
  }

  #emitClose(error: Error | undefined, peerHasEnded: boolean): void {
    const { socket } = this;
    if (peerHasEnded) socket.emit('end');
    if (error) socket.emit('error', error);
    else if (peerHasEnded) socket.emit('finish');
    this.request?.emitClose();
    this.terms.count.remove();
    socket.emit('close', Boolean(error));
  }
}
