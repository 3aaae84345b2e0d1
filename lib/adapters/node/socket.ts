import { EventEmitter } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { Exchange } from '../../request/exchange';
import { textParam } from '../../request/params/headers';
import { Head } from '../../request/reply/head';
import type { AppServer, Request, Response, WriteCallback } from './internals';

const HIGH_WATER_MARK = 64 * 1024;
const INTERIM = /^HTTP\/1\.1 (?!101)(1\d\d) [^]*\r\n\r\n$/;

export const familyOf = (address: string): string => (address.includes(':') ? 'IPv6' : 'IPv4');

/**
 * An emitter makes its table of listeners when it gets the first. EventEmitter's constructor would
 * make it at once, which costs more than the rest of this socket.
 */
const LazyEmitter = function () {} as unknown as typeof EventEmitter;
LazyEmitter.prototype = EventEmitter.prototype;

/**
 * This is `req.socket`, the client's connection as the web server describes it. It carries no
 * bytes, and has as much of net.Socket as Node's message classes and the usual middleware look at.
 */
export abstract class ClientSocket extends LazyEmitter {
  readable = true;
  writable = true;
  destroyed = false;
  writableLength = 0;
  /** Frameworks detect `https` by whether this property exists, as only a TLSSocket has it. */
  declare encrypted?: true;
  declare timeout?: number;
  _httpMessage: Response | null = null;
  readonly _writableState = { corked: 0 };
  protected timer: NodeJS.Timeout | undefined = undefined;
  declare protected req: Request;
  declare protected res: Response;

  constructor(
    protected readonly exchange: Exchange,
    readonly server: AppServer,
  ) {
    super();
    if (exchange.env.blade.urlScheme === 'https') this.encrypted = true;
  }

  abstract resume(): this;
  abstract destroy(error?: Error): this;

  get remoteAddress(): string | undefined {
    return textParam(this.exchange.env, 'REMOTE_ADDR') || undefined;
  }
  get remotePort(): number | undefined {
    return Number(this.exchange.env.REMOTE_PORT) || undefined;
  }
  get remoteFamily(): string | undefined {
    return this.remoteAddress && familyOf(this.remoteAddress);
  }
  get localAddress(): string | undefined {
    return textParam(this.exchange.env, 'SERVER_ADDR') || undefined;
  }
  get localPort(): number | undefined {
    return Number(this.exchange.env.SERVER_PORT) || undefined;
  }
  get localFamily(): string | undefined {
    return this.localAddress && familyOf(this.localAddress);
  }
  get bytesWritten(): number {
    return this.exchange.reply.bytesSent;
  }
  get pending(): boolean {
    return this.destroyed;
  }
  get readyState(): string {
    return this.destroyed ? 'closed' : 'open';
  }
  get readableHighWaterMark(): number {
    return HIGH_WATER_MARK;
  }
  get writableHighWaterMark(): number {
    return HIGH_WATER_MARK;
  }
  /** Writes are always gathered until the end of the tick, so Node need not cork. */
  get writableCorked(): number {
    return 1;
  }

  address(): Partial<AddressInfo> {
    return { address: this.localAddress, family: this.localFamily, port: this.localPort };
  }

  setTimeout(milliseconds: number, callback?: () => void): this {
    clearTimeout(this.timer);
    this.timeout = milliseconds;
    const armed = milliseconds > 0 && !this.exchange.reply.closed;
    this.timer = armed ? setTimeout(() => this.timedOut(), milliseconds).unref() : undefined;
    if (callback && armed) this.once('timeout', callback);
    return this;
  }

  private timedOut(): void {
    const heard = [
      !this.req.complete && this.req.emit('timeout', this),
      this.res.emit('timeout', this),
      this.server.emit('timeout', this),
    ];
    this.emit('timeout');
    if (!heard.includes(true)) this.destroy();
  }

  /** Node writes its 1xx replies here. An app's own raw HTTP would break the framing, and is dropped. */
  write(
    data: unknown,
    encoding?: BufferEncoding | WriteCallback,
    callback?: WriteCallback,
  ): boolean {
    const [, status] = (typeof data === 'string' && INTERIM.exec(data)) || [];
    if (status) this.exchange.reply.inform(Head.fromHttp(Number(status), data as string));
    const done = typeof encoding === 'function' ? encoding : callback;
    if (done) process.nextTick(done);
    return true;
  }

  end(): this {
    return this.destroy();
  }
  destroySoon(): void {
    this.destroy();
  }
  resetAndDestroy(): this {
    return this.destroy();
  }
  cork(): void {}
  uncork(): void {}
  pause(): this {
    return this;
  }
  setNoDelay(): this {
    return this;
  }
  setKeepAlive(): this {
    return this;
  }
  ref(): this {
    return this;
  }
  unref(): this {
    return this;
  }
}

// These never change, so the prototype holds them at no cost to a request.
Object.assign(ClientSocket.prototype, { connecting: false, allowHalfOpen: true });
