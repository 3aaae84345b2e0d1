import { channel } from 'node:diagnostics_channel';
import { Socket } from 'node:net';
import type { Chunk, Exchange } from '../../request/exchange';
import type { FileBody } from '../../request/reply/file';
import { detachSignal, kNeedDrain, kUniqueHeaders, responseMethods } from './internals';
import type { Request, Response, WriteCallback } from './internals';
import type { Link, LinkedRequest } from './link';
import type { MessageClasses } from './message-classes';
import { aborted, dump, RequestBody } from './request-body';
import { emitRequest } from './request-events';
import { ResponseBuffer } from './response-buffer';

// Tracing and error-reporting libraries listen on these.
const requestStart = channel('http.server.request.start');
const responseFinish = channel('http.server.response.finish');

const DRIVER = Symbol('driver');

const driverOf = (res: Response): RequestDriver => res[DRIVER] as RequestDriver;

/** Drives one request's IncomingMessage and ServerResponse, as node:http's server would. */
export class RequestDriver implements LinkedRequest {
  readonly res: Response;
  unsentLength = 0;
  isEnded = false;
  private readonly buffer: ResponseBuffer;
  private readonly body: RequestBody | undefined;
  private callbacks: WriteCallback[] | undefined = undefined;
  /** This is set while a reply that has ended waits for its client. */
  private lastWrites: (() => void) | undefined;
  /** It is `due` if it waits only for the request's listeners to return. */
  private completion: 'none' | 'due' | 'scheduled' = 'none';
  private isDispatching = false;
  /** Node corks the socket for the chunk that `end` is given, and of itself for no other. */
  isCorked = false;
  /** The app has ended the reply while more of the body is due, and the addon has yet to hear. */
  private isEndHeld = false;
  private isCancelled = false;
  private isClosed = false;

  constructor(
    readonly exchange: Exchange,
    private readonly link: Link,
    readonly req: Request,
    classes: MessageClasses,
  ) {
    const { socket, terms } = link;
    this.buffer = new ResponseBuffer(exchange, terms.highWaterMark);
    this.body = exchange.bodyless ? undefined : new RequestBody(exchange, req, link);

    const res = (this.res = new classes.Response(req, classes.responseOptions));
    res[kUniqueHeaders] = terms.server[kUniqueHeaders];
    res.shouldKeepAlive = !exchange.isLast;
    // These are set on the object itself, because Express replaces its prototype.
    res[DRIVER] = this;
    res._storeHeader = RequestDriver.storeHeader;
    res._send = RequestDriver.send;
    res._finish = RequestDriver.finish;
    res.socket = socket;
    socket._httpMessage = res;
    link.request = this;
    exchange.reply.listener = this;
  }

  static of(res: unknown): RequestDriver | undefined {
    return (res as Response | undefined)?.[DRIVER] as RequestDriver | undefined;
  }

  dispatch(): void {
    const { link, body } = this;
    if (link.isPaused)
      return void link.socket.once('resume', () => link.isClosed || this.dispatch());
    link.noteRequest();
    if (requestStart.hasSubscribers) requestStart.publish(this.diagnostics());
    this.isDispatching = true;
    try {
      emitRequest(this, link);
    } catch (error) {
      this.fail(error);
    }
    this.isDispatching = false;
    if (body) body.follow();
    else this.endEmptyBody();
    if (this.completion !== 'due') return;
    // The tick is a twentieth of a small request's cost, and only a listener could tell that it came.
    if (this.isEnded && !body && !this.isHeard()) RequestDriver.completeWrites(this);
    else this.completeWritesSoon();
  }

  private isHeard(): boolean {
    const { req, res, link } = this;
    const listeners = req._eventsCount + res._eventsCount + link.socket._eventsCount;
    return listeners > 0 || responseFinish.hasSubscribers;
  }

  private endEmptyBody(): void {
    const { req } = this;
    req.complete = true;
    this.link.endPause();
    if (req.destroyed) return;
    // With no reader yet, setting the flag is enough, and saves the tick that push(null) costs.
    if (req.readableFlowing === null) req._readableState.ended = true;
    else req.push(null);
  }

  fail(error: unknown): void {
    if (this.isEndHeld) this.flush();
    this.exchange.reply.fail(error);
    if (this.isEnded) return;
    if (this.link.isTaken) this.link.socket.destroy();
    else this.link.close();
  }

  noticeAbort(): void {
    // Even after `end()`, the client has not had the whole reply.
    if (!this.isClosed && !this.isCancelled) this.isEnded = false;
    this.link.noteAbort();
  }

  readBody(): void {
    this.body?.read();
  }

  takeFile(body: FileBody): void {
    this.buffer.file = body;
  }

  flush(): boolean {
    const { reply } = this.exchange;
    this.body?.stopHolding();
    if (this.isEndHeld) this.sendEndAndCutInput();
    else if (!this.isEnded && this.res._headerSent) this.buffer.start();
    if (!reply.drained) reply.noticeDrain();
    return reply.drained && (!this.buffer.file || reply.released);
  }

  moveToSocket(): void {
    const { res, link, body } = this;
    const { socket } = link;
    body?.detach();
    socket.once('close', () => this.emitClose());
    if (this.isEnded) return;
    const { _storeHeader, _send, _finish } = responseMethods;
    const { isChunked: chunkedEncoding } = this.buffer;
    Object.assign(res, { _storeHeader, _send, _finish, chunkedEncoding, shouldKeepAlive: false });
    socket.on('drain', () => this.emitDrain());
    res.prependOnceListener('finish', () => {
      this.isEnded = true;
      Socket.prototype.destroySoon.call(socket);
    });
  }

  cancel(): void {
    this.isCancelled = true;
    this.body?.detach();
    // Node's `end()` must have a last chunk to send, or it emits `finish` on the closed socket.
    if (!this.isEnded) this.res.chunkedEncoding = this.buffer.isChunked;
    const { reply, isHttp } = this.exchange;
    // A web server's connection goes on, so a reply that has ended can still leave whole.
    if (this.isEnded && reply.closed && !isHttp) reply.dropInput();
    // Node apps never end a closed response, so its place under --concurrency is freed now.
    else if (!this.isEnded || reply.takesInput) reply.destroy();
  }

  emitClose(): void {
    const { req, body } = this;
    if (body && (!this.isEnded || !req.complete)) body.abort();
    else if (!this.isEnded) req.destroy(aborted());
    // A reply that has ended goes on to `finish`, which node:http emits before the socket's `close`.
    if (this.isEnded && !this.link.isTaken) return this.completeLastWrites();
    for (const callback of this.callbacks?.splice(0) ?? []) callback(aborted());
    this.closeResponse();
  }

  private static storeHeader(this: Response, firstLine: string, headers: unknown): void {
    driverOf(this).buffer.storeHead(this, firstLine, headers);
  }

  private static send(
    this: Response,
    data: Chunk,
    encoding?: BufferEncoding | null,
    callback?: WriteCallback | null,
  ): boolean {
    const driver = driverOf(this);
    const isText = typeof data === 'string' && (!encoding || encoding === 'utf8');
    if (!this._headerSent) driver.buffer.noteFirstChunk(isText, data.length === 0);
    this._headerSent = true;
    const isEncoded = typeof data === 'string' && data !== '' && !isText;
    return driver.take(isEncoded ? Buffer.from(data, encoding ?? undefined) : data, callback);
  }

  take(chunk: Chunk, callback: WriteCallback | null | undefined): boolean {
    if (this.isCancelled) return false;
    if (callback && this.callbacks) this.callbacks.push(callback);
    else if (callback) this.callbacks = [callback];
    if (!this.isCorked) this.buffer.noteWrite();
    this.completeWritesSoon();
    this.link.noteActivity();
    this.unsentLength += chunk.length;
    return this.buffer.write(chunk) && !this.exchange.reply.closed;
  }

  private static finish(this: Response): void {
    const driver = driverOf(this);
    if (!driver.isCancelled) driver.endReply();
    responseMethods._finish.call(this);
  }

  endReply(): void {
    this.isEnded = true;
    this.link.noteReplyEnd();
    this.completeWritesSoon();
    // The app may yet begin to read in this tick.
    this.isEndHeld = this.body?.isComing() === true;
    if (!this.isEndHeld) this.sendEndAndCutInput();
  }

  private sendEndAndCutInput(): void {
    this.body?.takeWhatHasArrived();
    this.sendEnd();
  }

  private sendEnd(): void {
    this.isEndHeld = false;
    try {
      this.buffer.end(this.req.method === 'HEAD', this.res._trailer);
    } catch (error) {
      this.isEnded = false;
      this.fail(error);
    }
  }

  private completeWritesSoon(): void {
    if (this.completion === 'scheduled') return;
    this.completion = this.isDispatching && this.isCorked && !this.isHeard() ? 'due' : 'scheduled';
    if (this.completion === 'scheduled') process.nextTick(RequestDriver.completeWrites, this);
  }

  private static completeWrites(driver: RequestDriver): void {
    driver.completion = 'none';
    const { callbacks = [], unsentLength, exchange, isEnded, body } = driver;
    if (driver.isCancelled && !isEnded) return;
    if (driver.isEndHeld) {
      return body?.outlive(driver.res.statusCode, () => {
        if (driver.isEnded) driver.sendEnd();
        driver.completeWritesSoon();
      });
    }
    // A small reply is out by now, and needs no further tick.
    const isOut = isEnded && exchange.reply.released && (!body || body.isPushed);
    driver.callbacks = undefined;
    if (isOut) return driver.written(callbacks, unsentLength, true);
    const written = (): void => driver.written(callbacks, unsentLength, isEnded);
    if (isEnded) {
      driver.lastWrites = written;
      return exchange.reply.after(() => driver.completeLastWrites());
    }
    driver.buffer.start();
    // A head that the addon refused has been answered with 500, and the app must stop writing.
    if (exchange.reply.closed && exchange.reply.headSent) driver.link.close();
    exchange.reply.whenDrained(written);
  }

  private completeLastWrites(): void {
    const { lastWrites } = this;
    this.lastWrites = undefined;
    lastWrites?.();
  }

  /** The last callback of a response emits its `finish`. */
  private written(callbacks: WriteCallback[], length: number, last: boolean): void {
    const error = this.isCancelled && !this.isEnded ? aborted() : undefined;
    if (!error) this.unsentLength -= length;
    if (last) this.link.noteReplyOut();
    for (const callback of callbacks) callback(error);
    if (!last) {
      if (!this.isCancelled && this.unsentLength === 0) this.emitDrain();
    } else if (!error) this.finished();
  }

  private emitDrain(): void {
    const { res } = this;
    if (!res.writableNeedDrain) return;
    res[kNeedDrain] = false;
    res.emit('drain');
  }

  private finished(): void {
    const { req, res, link, body } = this;
    if (responseFinish.hasSubscribers) responseFinish.publish(this.diagnostics());
    detachSignal(req);
    if (link.socket._httpMessage === res) link.socket._httpMessage = null;
    res.socket = null;
    // Node closes it a tick later, though before the request ends, which only a listener can tell.
    const isHeard = res._eventsCount > 0;
    if (isHeard) process.nextTick(() => this.closeAfterFinish());
    if (body) body.finish();
    else dump(req);
    if (!isHeard) this.closeAfterFinish();
  }

  private closeAfterFinish(): void {
    this.closeResponse();
    if (this.body) this.body.whenOver(() => this.link.release(this));
    else this.link.release(this);
  }

  private closeResponse(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    const { res } = this;
    res.destroyed = res._closed = true;
    res.emit('close');
  }

  private diagnostics(): object {
    const { socket, terms } = this.link;
    return { request: this.req, response: this.res, socket, server: terms.server };
  }
}
