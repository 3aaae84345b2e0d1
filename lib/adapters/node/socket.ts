import { EventEmitter } from 'node:events';
import { type AddressInfo, Socket } from 'node:net';
import { type FileBody, TAKE_FILE } from '../../request/reply/file';
import type { AppServer, Response, WriteCallback } from './internals';
import type { Link } from './link';

type Listener = (...args: never[]) => void;

const INTERIM = /^HTTP\/1\.1 (?!101)(1\d\d) [^]*\r\n\r\n$/;

export const familyOf = (address: string): string => (address.includes(':') ? 'IPv6' : 'IPv4');
export const errorWithCode = (code: string, message: string): Error =>
  Object.assign(new Error(message), { code });

/**
 * net.Socket's constructor would cost a request over FastCGI a tenth of its time, so it does not run.
 * The fields that it would make are inherited from an idle socket, which nothing here changes.
 */
const IdleSocket = function () {} as unknown as typeof EventEmitter;
const { on, removeListener, removeAllListeners } = EventEmitter.prototype;
IdleSocket.prototype = Object.assign(new Socket({ allowHalfOpen: true }), {
  parser: null,
  removeListener,
  off: removeListener,
  removeAllListeners,
});

/** Calls net.Socket's own method, for a socket that has become a real one. */
const callReal = <T>(socket: object, method: keyof Socket, args: unknown[]): T =>
  Reflect.apply(Socket.prototype[method] as () => T, socket, args);

/**
 * This is `req.socket` while the addon has the connection. Whatever needs the connection's bytes
 * first turns this very object into a real socket.
 */
export class ClientSocket extends IdleSocket {
  // An emitter makes its table of listeners when it gets the first.
  _events = undefined;
  _eventsCount = 0;
  _httpMessage: Response | null = null;
  /** Frameworks detect `https` by whether this property exists, as only a TLSSocket has it. */
  declare encrypted?: true;
  declare timeout?: number;
  readonly #link: Link;

  constructor(
    link: Link,
    readonly server: AppServer,
  ) {
    super();
    this.#link = link;
    if (link.isEncrypted) this.encrypted = true;
  }

  get remoteAddress(): string | undefined {
    return this.#link.remoteAddress || undefined;
  }
  get remotePort(): number | undefined {
    return Number(this.#link.remotePort) || undefined;
  }
  get remoteFamily(): string | undefined {
    return this.remoteAddress && familyOf(this.remoteAddress);
  }
  get localAddress(): string | undefined {
    return this.#link.localAddress || undefined;
  }
  get localPort(): number | undefined {
    return Number(this.#link.localPort) || undefined;
  }
  get localFamily(): string | undefined {
    return this.localAddress && familyOf(this.localAddress);
  }
  address(): Partial<AddressInfo> {
    return { address: this.localAddress, family: this.localFamily, port: this.localPort };
  }

  get bytesRead(): number {
    return this.#link.traffic().read;
  }
  get bytesWritten(): number {
    return this.#link.traffic().written;
  }
  get destroyed(): boolean {
    return this.#link.isClosed;
  }
  get closed(): boolean {
    return this.#link.isClosed;
  }
  get pending(): boolean {
    return this.#link.isClosed;
  }
  get readable(): boolean {
    return !this.#link.isClosed;
  }
  get writable(): boolean {
    return !this.#link.isClosed;
  }
  /** node:http ends its side as the last reply finishes. */
  get writableEnded(): boolean {
    const { request } = this.#link;
    return request !== undefined && request.isEnded && request.res._last;
  }
  get writableLength(): number {
    return this.#link.request?.unsentLength ?? 0;
  }
  get readableHighWaterMark(): number {
    return this.#link.terms.highWaterMark;
  }
  get writableHighWaterMark(): number {
    return this.#link.terms.highWaterMark;
  }
  /** Writes are always gathered until the end of the tick, so Node need not cork. */
  get writableCorked(): number {
    return 1;
  }
  cork(): void {
    const { request } = this.#link;
    if (request) request.isCorked = true;
  }
  uncork(): void {}

  setTimeout(milliseconds: number, callback?: () => void): this {
    if (this.#link.isTaken) return callReal(this, 'setTimeout', [milliseconds, callback]);
    if (this.destroyed) return this;
    this.#link.setTimeout(milliseconds);
    if (callback && milliseconds > 0) this.once('timeout', callback);
    else if (callback) this.off('timeout', callback);
    return this;
  }

  setEncoding(): never {
    const message = 'Changing the socket encoding is not allowed per RFC7230 Section 3.';
    throw errorWithCode('ERR_HTTP_SOCKET_ENCODING', message);
  }

  pause(): this {
    this.#link.pause();
    return this;
  }
  isPaused(): boolean {
    return this.#link.isPaused;
  }
  /** IncomingMessage calls this for more of the body. */
  resume(): this {
    this.#link.resume();
    return this;
  }

  /** Node writes its 1xx replies here, and they alone leave the connection with the addon. */
  write(...args: unknown[]): boolean {
    const [data] = args;
    const [, status] = (typeof data === 'string' && INTERIM.exec(data)) || [];
    const isSent = status !== undefined && this.#link.inform(Number(status), data as string);
    if (!isSent && this.#link.take('write')) return callReal(this, 'write', args);
    const done = args.at(-1) as WriteCallback;
    const error = isSent ? null : errorWithCode('ERR_STREAM_DESTROYED', 'the socket is closed');
    if (typeof done === 'function') process.nextTick(done, error);
    return isSent;
  }

  end(...args: unknown[]): this {
    const done = args.at(-1) as WriteCallback;
    const hasData = typeof args[0] !== 'function' && (args[0] ?? '') !== '';
    if ((hasData || this.#link.isHttp) && this.#link.take('write')) {
      return callReal(this, 'end', args);
    }
    if (typeof done === 'function') process.nextTick(done);
    return this.destroy();
  }

  destroy(error?: Error): this {
    if (this.#link.isTaken) return callReal(this, 'destroy', [error]);
    this.#link.destroy('close', error);
    return this;
  }
  resetAndDestroy(): this {
    this.#link.destroy('reset');
    return this;
  }

  read(...args: unknown[]): unknown {
    return this.#link.take('read') ? callReal(this, 'read', args) : null;
  }
  unshift(...args: unknown[]): void {
    if (this.#link.take('read')) callReal(this, 'unshift', args);
  }
  pipe(...args: unknown[]): unknown {
    return this.#link.take('read') ? callReal(this, 'pipe', args) : args[0];
  }

  override on(event: string | symbol, listener: Listener): this {
    if (this.#becomesReal(event)) return callReal(this, 'on', [event, listener]);
    return on.call(this, event, listener as () => void) as this;
  }
  override addListener(event: string | symbol, listener: Listener): this {
    return this.on(event, listener);
  }
  override prependListener(event: string | symbol, listener: Listener): this {
    if (this.#becomesReal(event) && event === 'data') callReal(this, 'resume', []);
    return EventEmitter.prototype.prependListener.call(this, event, listener as () => void) as this;
  }

  /** node:http's server is the first to hear these two on each of its sockets. */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    const link = this.#link;
    if (event === 'timeout' && !link.isTaken) link.timeOut();
    if (event === 'error' && !link.isTaken) {
      link.reportError(args[0] as Error);
      if (this.listenerCount('error') === 0) return true;
    }
    return EventEmitter.prototype.emit.call(this, event, ...args);
  }

  // The addon sets these options for every connection, and the worker stays alive regardless.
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

  [TAKE_FILE](body: FileBody): void {
    this.#link.request?.takeFile(body);
  }

  #becomesReal(event: string | symbol): boolean {
    if (event === 'readable') return this.#link.take('read');
    return event === 'data' ? this.#link.watchInput() : this.#link.isTaken;
  }
}

// As on a real socket, assigning to these is no error.
for (const name of ['destroyed', 'readable', 'writable']) {
  Object.defineProperty(ClientSocket.prototype, name, { set() {} });
}
