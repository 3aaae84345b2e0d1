// This module takes over an app's listen() call, so that its server opens no port. The hook is on
// net.Server, which every process has loaded already.
import type { Server } from 'node:http';
import { type AddressInfo, type ListenOptions, Server as NetServer } from 'node:net';
import { log } from '../common/log';
import { isHttpServer, rememberRequestListeners, serves } from './app-kinds';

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

interface Listened {
  server: Server;
  options: ListenOptions;
}

export class ListenCapture {
  /** These listen() calls were taken over, and opened no port. */
  readonly #taken: Listened[] = [];
  /** This lists every HTTP server that called listen() during start-up, taken over or not. */
  #started: Server[] | undefined = [];
  #wanted: (server: Server) => boolean = () => this.#taken.length === 0;
  readonly #listen = NetServer.prototype.listen as Listen;

  constructor() {
    rememberRequestListeners();
    const listen = this.#listen;
    const capture = (server: NetServer, args: unknown[]): boolean => this.#capture(server, args);
    NetServer.prototype.listen = function (this: NetServer, ...args: unknown[]) {
      return capture(this, args) ? this : listen.apply(this, args);
    };
  }

  get first(): Listened | undefined {
    return this.#taken[0];
  }

  get count(): number {
    return this.#started?.length ?? 0;
  }

  serverOf(app: unknown): Server | undefined {
    const taken = this.#taken.map(({ server }) => server);
    return [...taken, ...(this.#started ?? [])].find((server) => serves(server, app));
  }

  /** Stops recording servers, since a running app may start any number and they would leak. */
  endStartUp(): void {
    this.#started = undefined;
  }

  /** From now on, takes over a listen() call only if it is the first for a server of `app`. */
  restrictTo(app: unknown): void {
    this.#wanted = (server) =>
      serves(server, app) && !this.#taken.some((taken) => serves(taken.server, app));
  }

  /**
   * Stops taking over listen() calls, and lets the first server open its port after all. The app
   * needs no HTTP server, so one that it started has some other purpose.
   */
  release(): void {
    this.#wanted = () => false;
    const [first] = this.#taken.splice(0);
    if (!first?.server.listening) return;
    (first.server as unknown as ServerInternals)._handle = null;
    this.#listen.call(first.server, first.options);
  }

  #capture(server: NetServer, args: unknown[]): boolean {
    if (!isHttpServer(server) || server.listening) return false;
    const options = listenOptions(args);
    if (!this.#taken.some((taken) => areTwins(taken, { server, options }))) {
      this.#started?.push(server);
      if (!this.#wanted(server)) return false;
      this.#taken.push({ server, options });
    }
    log.debug("the app's listen() opens no port", { address: options.path ?? options.port });
    const callback = args.at(-1);
    if (typeof callback === 'function') server.once('listening', callback as () => void);
    pretendToListen(server, options);
    process.nextTick(() => server.listening && server.emit('listening'));
    return true;
  }
}

/** For `localhost`, Fastify starts one more server on the same port for each further address. */
function areTwins(first: Listened, second: Listened): boolean {
  if (Number(first.options.port ?? 0) !== Number(second.options.port ?? 0)) return false;
  return first.server.listeners('request').some((listener) => serves(second.server, listener));
}
