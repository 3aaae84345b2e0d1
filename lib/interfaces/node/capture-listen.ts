// Takes over an app's listen() call, so that its server opens no port. The hook is on net.Server,
// which every process has loaded already.
import type { Server } from 'node:http';
import { type AddressInfo, type ListenOptions, Server as NetServer } from 'node:net';
import { log } from '../../common/log';
import { isHttpServer, serves } from './app-kinds';

type Listen = (this: NetServer, ...args: unknown[]) => NetServer;

interface ServerInternals {
  _handle: object | null;
  _pipeName?: string;
}

/** Makes `server` look and act as if it were listening: `listening`, `address()`, `close()`. */
export function pretendToListen(server: Server, { port, host, path }: ListenOptions = {}): void {
  const address = host === 'localhost' ? '127.0.0.1' : (host ?? '::');
  const family = address.includes(':') ? 'IPv6' : 'IPv4';
  const getsockname = (out: AddressInfo): number => {
    Object.assign(out, { address, family, port: Number(port ?? 0) });
    return 0;
  };
  const internals = server as unknown as ServerInternals;
  internals._handle = { close() {}, ref() {}, unref() {}, ...(path ? {} : { getsockname }) };
  if (path) internals._pipeName = path;
}

function listenOptions([first, second]: unknown[]): ListenOptions {
  if (typeof first === 'object' && first !== null) return first;
  if (typeof first === 'string' && Number.isNaN(Number(first))) return { path: first };
  return {
    port: typeof first === 'function' ? 0 : Number(first ?? 0),
    host: typeof second === 'string' ? second : undefined,
  };
}

export class ListenCapture {
  #first: { server: Server; options: ListenOptions } | undefined;
  #wanted: (server: Server) => boolean = () => true;
  readonly #listen = NetServer.prototype.listen as Listen;

  constructor() {
    const listen = this.#listen;
    const capture = (server: NetServer, args: unknown[]): boolean => this.#capture(server, args);
    NetServer.prototype.listen = function (this: NetServer, ...args: unknown[]) {
      return capture(this, args) ? this : listen.apply(this, args);
    };
  }

  get server(): Server | undefined {
    return this.#first?.server;
  }

  /** The app is known, so a server that comes later is taken only if it is the app's own. */
  restrictTo(app: unknown): void {
    this.#wanted = (server) => serves(server, app);
  }

  /** The app has no use for an HTTP server, so one that it started serves some other purpose. */
  release(): void {
    this.#wanted = () => false;
    if (!this.#first) return;
    const { server, options } = this.#first;
    this.#first = undefined;
    if (!server.listening) return;
    (server as unknown as ServerInternals)._handle = null;
    this.#listen.call(server, options);
  }

  #capture(server: NetServer, args: unknown[]): boolean {
    if (!isHttpServer(server) || server.listening) return false;
    const options = listenOptions(args);
    if (!(this.#first ? this.#isTwin(server, options) : this.#wanted(server))) return false;
    this.#first ??= { server, options };
    log.debug("the app's listen() opens no port", { address: options.path ?? options.port });
    const callback = args.at(-1);
    if (typeof callback === 'function') server.once('listening', callback as () => void);
    pretendToListen(server, options);
    process.nextTick(() => server.listening && server.emit('listening'));
    return true;
  }

  /** For `localhost`, Fastify starts one more server on the same port for each further address. */
  #isTwin(server: Server, options: ListenOptions): boolean {
    const first = this.#first;
    if (!first || Number(first.options.port ?? 0) !== Number(options.port ?? 0)) return false;
    return first.server.listeners('request').some((listener) => serves(server, listener));
  }
}
