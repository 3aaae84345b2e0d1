import { channel } from 'node:diagnostics_channel';
import type { Chunk, Exchange } from '../../request/exchange';
import { type FileBody, TAKE_FILE } from '../../request/reply/file';
import {
  type AppServer,
  kNeedDrain,
  kUniqueHeaders,
  type Request,
  type Response,
  responseMethods,
  type WriteCallback,
} from './internals';
import type { MessageClasses } from './message-classes';
import { fillHead } from './request-head';
import { ResponseBuffer } from './response-buffer';
import { ClientSocket } from './socket';

// Tracing and error-reporting libraries listen on these.
const requestStart = channel('http.server.request.start');
const responseFinish = channel('http.server.response.finish');

const DRIVER = Symbol('driver');

const driverOf = (res: Response): RequestDriver => res[DRIVER] as RequestDriver;
const aborted = (): Error => Object.assign(new Error('aborted'), { code: 'ECONNRESET' });

function mayHaveBody({ method, headers, readableDidRead, readableLength }: Request): boolean {
  const announced = 'transfer-encoding' in headers || Number(headers['content-length']) > 0;
  // A FastCGI client may stream a body that no header announces.
  const unsaid = method !== 'GET' && method !== 'HEAD' && !('content-length' in headers);
  return announced || unsaid || readableDidRead || readableLength > 0;
}

/** Drives one request's IncomingMessage and ServerResponse, as node:http's server would. */
export class RequestDriver extends ClientSocket {
  private readonly buffer: ResponseBuffer;
  private callbacks: WriteCallback[] = [];
  private completionScheduled = false;
  private reading = false;
  /** The stream has been given its end. `req.complete` only says that the body has arrived. */
  private bodyPushed = false;
  private ended = false;
  private released = false;

  constructor(exchange: Exchange, server: AppServer, classes: MessageClasses) {
    super(exchange, server);
    this.buffer = new ResponseBuffer(exchange);

    const req = (this.req = new classes.Request(this));
    fillHead(req, exchange);

    const res = (this.res = new classes.Response(req, classes.responseOptions));
    // The web server or the addon adds Date and Connection.
    res.sendDate = false;
    res._removedConnection = true;
    res[kUniqueHeaders] = server[kUniqueHeaders];
    // These are set on the object itself, because Express replaces its prototype.
    res[DRIVER] = this;
    res._storeHeader = RequestDriver.storeHeader;
    res._send = RequestDriver.send;
    res._finish = RequestDriver.finish;
    res.socket = this;
    this._httpMessage = res;
  }

  static of(res: unknown): RequestDriver | undefined {
    return (res as Response | undefined)?.[DRIVER] as RequestDriver | undefined;
  }

  dispatch(): void {
    const { req, res, server, exchange } = this;
    server._connections++;
    exchange.reply.onAbort(() => {
      // Even after `end()`, the client has not had the whole reply.
      this.ended = false;
      this.destroy();
    });
    if (server.timeout) this.setTimeout(server.timeout);
    if (requestStart.hasSubscribers) requestStart.publish(this.diagnostics());
    try {
      server.emit('request', req, res);
    } catch (error) {
      this.fail(error);
    }
    if (!exchange.bodyless) {
      exchange.input.whenArrived(() => this.noteArrival());
    } else if (!this.bodyPushed) {
      req.complete = this.bodyPushed = true;
      // With no reader yet, setting the flag is enough, and saves the tick that push(null) costs.
      if (req.readableFlowing === null) req._readableState.ended = true;
      else req.push(null);
    }
  }

  fail(error: unknown): void {
    this.exchange.reply.fail(error);
    if (!this.ended) this.destroy();
  }

  /**
   * IncomingMessage calls this for more of the body. Until then `env.blade` may take it instead.
   */
  resume(): this {
    const { exchange, req } = this;
    if (this.bodyPushed || exchange.bodyless) return this;
    if (this.reading) {
      exchange.input.resumeBody();
      return this;
    }
    this.reading = true;
    exchange.input.readBody({
      data: (chunk) => {
        this.timer?.refresh();
        return req.push(chunk);
      },
      end: () => this.pushEnd(),
      error: () => void (this.ended || this.destroy()),
    });
    return this;
  }

  private noteArrival(): void {
    const { req, exchange } = this;
    if (req.complete) return;
    // Node takes the lines that it is given after this for trailers.
    req.complete = true;
    const trailers = exchange.trailers();
    if (trailers.length > 0) req._addHeaderLines(trailers, trailers.length);
  }

  private pushEnd(): void {
    this.noteArrival();
    this.bodyPushed = true;
    this.req.push(null);
  }

  destroy(error?: Error): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    this.readable = this.writable = false;
    clearTimeout(this.timer);
    // Node apps never end a closed response, so its place under --concurrency is freed now.
    if (!this.ended) this.exchange.reply.destroy();
    process.nextTick(() => this.emitClose(error));
    return this;
  }

  [TAKE_FILE](body: FileBody): void {
    this.buffer.file = body;
  }

  private static storeHeader(this: Response, firstLine: string, headers: unknown): void {
    responseMethods._storeHeader.call(this, firstLine, headers);
    this.chunkedEncoding = false;
    driverOf(this).buffer.setHead(this.statusCode, this._header ?? '');
  }

  private static send(
    this: Response,
    data: Chunk,
    encoding?: BufferEncoding | null,
    callback?: WriteCallback | null,
  ): boolean {
    this._headerSent = true;
    const encoded = typeof data === 'string' && data !== '' && encoding && encoding !== 'utf8';
    return driverOf(this).take(encoded ? Buffer.from(data, encoding) : data, callback);
  }

  take(chunk: Chunk, callback: WriteCallback | null | undefined): boolean {
    if (this.destroyed) return false;
    if (callback) this.callbacks.push(callback);
    this.completeWritesSoon();
    this.timer?.refresh();
    this.writableLength += chunk.length;
    return this.buffer.write(chunk) && !this.exchange.reply.closed;
  }

  private static finish(this: Response): void {
    const driver = driverOf(this);
    if (!driver.destroyed) driver.endReply();
    responseMethods._finish.call(this);
  }

  endReply(): void {
    this.ended = true;
    this.completeWritesSoon();
    this.takeRestOfBody();
    try {
      this.buffer.end(this.req.method === 'HEAD', this.res._trailer);
    } catch (error) {
      this.ended = false;
      this.fail(error);
    }
  }

  /** An app may answer first and read afterwards, but the exchange's input ends with its reply. */
  private takeRestOfBody(): void {
    try {
      this.resume();
    } catch {
      // The app has read the body through `env.blade`.
    }
  }

  private completeWritesSoon(): void {
    if (this.completionScheduled) return;
    this.completionScheduled = true;
    process.nextTick(RequestDriver.completeWrites, this);
  }

  private static completeWrites(driver: RequestDriver): void {
    driver.completionScheduled = false;
    const { callbacks, writableLength, exchange, ended } = driver;
    if (driver.destroyed && !ended) return;
    driver.callbacks = [];
    // A small reply is out by now, and needs no further tick.
    if (ended && exchange.reply.released && driver.bodyPushed) {
      return driver.written(callbacks, writableLength, true);
    }
    const written = (): void => driver.written(callbacks, writableLength, ended);
    if (ended) return exchange.reply.after(written);
    driver.buffer.start();
    // A head that the addon refused has been answered with 500, and the app must stop writing.
    if (exchange.reply.closed && exchange.reply.headSent) driver.destroy();
    exchange.reply.whenDrained(written);
  }

  /** The last callback of a response emits its `finish`. */
  private written(callbacks: WriteCallback[], length: number, last: boolean): void {
    const { res } = this;
    const error = this.destroyed && !this.ended ? aborted() : undefined;
    if (!error) this.writableLength -= length;
    for (const callback of callbacks) callback(error);
    if (last) {
      if (!error) this.finished();
    } else if (res.writableNeedDrain && !this.destroyed && this.writableLength === 0) {
      res[kNeedDrain] = false;
      res.emit('drain');
    }
  }

  private finished(): void {
    if (responseFinish.hasSubscribers) responseFinish.publish(this.diagnostics());
    if (this.timer) clearTimeout(this.timer);
    this.discardBody();
    this._httpMessage = this.res.socket = null;
    this.release();
  }

  private discardBody(): void {
    const { req } = this;
    const watched = req.readableFlowing !== null || req._consuming;
    // There is no body; the reply merely ended before the record that says so arrived.
    if (!this.bodyPushed && !mayHaveBody(req)) this.pushEnd();
    if (!this.bodyPushed) {
      this.abortRequest();
    } else if (watched || req.listenerCount('end') > 0 || req.listenerCount('close') > 0) {
      if (!req._consuming && !req.readableFlowing) req._dump();
    } else {
      const state = req._readableState;
      state.endEmitted = state.destroyed = state.closed = state.closeEmitted = true;
    }
  }

  /** The rest of the body will not reach the stream, so its reader must not think it complete. */
  private abortRequest(): void {
    this.req.complete = this.bodyPushed;
    this.req.destroy(aborted());
  }

  private emitClose(error: Error | undefined): void {
    if (error && this.listenerCount('error') > 0) this.emit('error', error);
    if (!this.ended) this.abortRequest();
    for (const callback of this.callbacks.splice(0)) callback(aborted());
    this.release();
    this.emit('close', error !== undefined);
  }

  private release(): void {
    if (this.released) return;
    this.released = true;
    const { res, server } = this;
    res.destroyed = res._closed = true;
    res.emit('close');
    server._connections--;
    if (!server.listening) server._emitCloseIfDrained();
  }

  private diagnostics(): object {
    return { request: this.req, response: this.res, socket: this, server: this.server };
  }
}
