import type { Exchange } from '../../request/exchange';
import type { Request } from './internals';
import type { Link } from './link';
import { errorWithCode } from './socket';

/**
 * Most web servers stop sending a body once they have the reply, though they usually hold all of it.
 * So a reply over FastCGI waits for a body that the app is reading, until that pauses for this long.
 */
const HOLD_MS = 250;
/**
 * After its reply, an app that takes no more of the body for this long loses the rest. So does one
 * whose web server sends no more: Apache holds its client's connection until the request has ended.
 */
const STALL_MS = 5000;

export const aborted = (): Error => errorWithCode('ECONNRESET', 'aborted');

const isRead = (req: Request): boolean => req.readableFlowing !== null || req._consuming;
const isTaking = (req: Request): boolean =>
  req.readableFlowing === true || req.listenerCount('readable') > 0;
const awaitsEnd = (req: Request): boolean => req.listenerCount('end') > 0;
const isWatched = (req: Request): boolean =>
  isRead(req) || awaitsEnd(req) || req.listenerCount('close') > 0;

/** Does to a request whose stream has its end what node:http does once the reply is out. */
export function dump(req: Request): void {
  if (!isWatched(req)) {
    const state = req._readableState;
    state.endEmitted = state.destroyed = state.closed = state.closeEmitted = true;
  } else if (!req._consuming && !req.readableFlowing) req._dump();
}

/** Feeds a request's body to its IncomingMessage, before the reply and after it. */
export class RequestBody {
  /** The stream has been given its end. `req.complete` only says that the body has arrived. */
  #isPushed = false;
  #isOver = false;
  #isReading = false;
  #isPaused = false;
  /** This is set while the body outlives the reply. */
  #stallTimer: NodeJS.Timeout | undefined;
  /** This is set while the reply waits for the body. */
  #sendReply: (() => void) | undefined;
  #holdTimer: NodeJS.Timeout | undefined;
  #deadline: NodeJS.Timeout | undefined;
  #onOver: (() => void) | undefined;

  constructor(
    private readonly exchange: Exchange,
    private readonly req: Request,
    private readonly link: Link,
  ) {}

  get isPushed(): boolean {
    return this.#isPushed;
  }

  /** Call this once the app has been given the request. */
  follow(): void {
    this.exchange.input.whenArrived(() => this.#noteArrival());
    const { requestTimeout } = this.link.terms;
    if (requestTimeout === 0 || this.req.complete || this.#isOver) return;
    const expire = () => this.link.noticeFault('readTimeout');
    this.#deadline = setTimeout(expire, requestTimeout).unref();
  }

  /** Passes on more of the body. Until the first call, `env.blade` may take it instead. */
  read(): void {
    if (this.#isOver) return;
    this.#isPaused = false;
    if (this.#isReading) return this.exchange.input.resumeBody();
    this.#isReading = true;
    this.exchange.input.readBody({
      data: (chunk) => {
        this.link.noteActivity();
        this.#stallTimer?.refresh();
        // The body is not paused during the wait, so only an app that keeps up may prolong it.
        if (this.#sendReply && this.req.readableLength === 0) this.#holdTimer?.refresh();
        const hasRoom = this.req.push(chunk);
        this.#isPaused = (!hasRoom || this.link.isPaused) && !this.#sendReply;
        return !this.#isPaused;
      },
      end: () => this.#pushEnd(),
      error: () => void (this.#stallTimer && this.#lose()),
    });
  }

  /** Says whether more of the body is due, so that the reply's end has to go through `outlive`. */
  isComing(): boolean {
    const { complete, method, headers, readableDidRead, readableLength } = this.req;
    if (complete) return false;
    const isAnnounced = 'transfer-encoding' in headers || Number(headers['content-length']) > 0;
    // A FastCGI client may stream a body that no header announces.
    const isUnsaid = method !== 'GET' && method !== 'HEAD' && !('content-length' in headers);
    return isAnnounced || isUnsaid || readableDidRead || readableLength > 0;
  }

  /** The exchange's input is about to end with its reply, and the app may read it afterwards. */
  takeWhatHasArrived(): void {
    if (this.#isReading || this.exchange.input.hasUnclaimedBody) this.read();
  }

  /** Calls `endReply`, perhaps a little later, and lets an app that wants the body have all of it. */
  outlive(status: number, endReply: () => void): void {
    this.takeWhatHasArrived();
    // A request that lives on keeps its place under --concurrency, so a mere `close` listener is not
    // enough, nor is a reader that has been stopped for a refusal.
    const isWanted = status >= 400 ? isTaking(this.req) : isRead(this.req);
    if (!this.#isReading || !(isWanted || (!isRead(this.req) && awaitsEnd(this.req)))) {
      return endReply();
    }
    const send = (): void => {
      this.#sendReply = undefined;
      if (!this.req.complete) this.#keep();
      endReply();
    };
    // A refusal is meant to stop the upload.
    if (this.link.isHttp || status >= 400 || !isRead(this.req) || this.req.complete) return send();
    this.#holdTimer = setTimeout(send, HOLD_MS);
    this.#sendReply = () => (clearTimeout(this.#holdTimer), send());
    this.read();
  }

  /** Sends a reply that waits for the body. */
  stopHolding(): void {
    this.#sendReply?.();
  }

  /** The reply is out. */
  finish(): void {
    const { req } = this;
    // There is no body; the reply merely ended before the record that says so arrived.
    if (!this.#isOver && !this.#stallTimer && !this.isComing()) this.#pushEnd();
    if (!this.#isOver && !this.#stallTimer) this.#lose();
    if (!req.destroyed) dump(req);
  }

  /** Calls back once the body needs the link no more. */
  whenOver(onOver: () => void): void {
    if (this.#isOver) onOver();
    else this.#onOver = onOver;
  }

  /** The link has closed or been taken. A body that has all arrived stays readable. */
  detach(): void {
    clearTimeout(this.#deadline);
    clearTimeout(this.#stallTimer);
    // The socket leads here no more.
    if (this.#isWhole()) this.req._read = () => this.read();
  }

  /** Tells the app that its client has gone. */
  abort(): void {
    const { req } = this;
    if (!this.#isWhole() || req.readableEnded) {
      req.complete = this.#isPushed;
      return void req.destroy(aborted());
    }
    if (isTaking(req)) return;
    // To destroy the stream would be to throw the body away.
    req._readableState.emitClose = false;
    req.aborted = true;
    req.emit('aborted');
    req.emit('close');
  }

  #isWhole(): boolean {
    return this.exchange.input.isKeptWhole;
  }

  #keep(): void {
    const { reply } = this.exchange;
    reply.keepInput();
    const check = () =>
      this.#isPaused || !this.link.isHttp ? reply.dropInput() : this.#stallTimer?.refresh();
    this.#stallTimer = setTimeout(check, STALL_MS).unref();
  }

  #noteArrival(): void {
    const { req, exchange } = this;
    if (req.complete) return;
    clearTimeout(this.#deadline);
    // Node takes the lines that it is given after this for trailers.
    req.complete = true;
    this.link.endPause();
    const trailers = exchange.trailers();
    if (trailers.length > 0) req._addHeaderLines(trailers, trailers.length);
    if (this.#sendReply) process.nextTick(() => this.stopHolding());
    else if (this.#stallTimer) exchange.reply.dropInput();
  }

  #pushEnd(): void {
    this.#noteArrival();
    this.#isPushed = true;
    this.req.push(null);
    this.#end();
  }

  /** The rest of the body will not reach the stream, so its reader must not think it complete. */
  #lose(): void {
    const { req } = this;
    const { socket } = req;
    // Node would close the connection too, which may well serve another request.
    Object.assign(req, { complete: false, socket: null });
    req.destroy(aborted());
    req.socket = socket;
    this.link.endPause();
    this.#end();
  }

  #end(): void {
    this.#isOver = true;
    clearTimeout(this.#deadline);
    clearTimeout(this.#stallTimer);
    this.#onOver?.();
  }
}
