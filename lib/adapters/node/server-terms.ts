import { maxHeaderSize } from 'node:http';
import type { OpenConnections } from '../../request/server/connections';
import { type AppServer, defaultServer, isNodesListener } from './internals';
import { SocketCount } from './socket-count';

const DEFAULTS = defaultServer();
/** This is `maxHeaderSize` unless --max-http-header-size has been given. */
const USUAL_HEADER_SIZE = 16 * 1024;
/** This much of a reply is gathered, whatever Node's own default. */
const HIGH_WATER_MARK = 64 * 1024;
/** Before Node 21, a `maxConnections` of 0 was no limit. */
const LIMIT_OF_ZERO = Number.parseInt(process.versions.node) < 21 ? Infinity : 0;
/** A timer that is any longer fires at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;
const CONNECTION_EVENTS = ['connection', 'secureConnection'];

/** Returns 0 for a time-out that the app has left as it was, since the pool's then stands alone. */
function chosen(server: AppServer, name: 'headersTimeout' | 'requestTimeout'): number {
  const value = server[name];
  return value !== DEFAULTS[name] && value > 0 && Number.isFinite(value)
    ? Math.min(value, LONGEST_TIMER)
    : 0;
}

/** Reads what the app's server asks for by its settings and listeners, and tells the addon. */
export class ServerTerms {
  /** These are the servers that give this one requests. */
  readonly attached: OpenConnections[] = [];
  readonly highWaterMark: number;
  readonly count: SocketCount;
  /** These are the app's own listeners for a new socket. Node's would start a parser or TLS on it. */
  listeners: Function[] = [];
  isServerClosed = false;
  /** These four are 0 unless the app has set them. */
  requestTimeout = 0;
  maxHeaderSize = 0;
  maxHeadersCount = 0;
  maxRequestsPerSocket = 0;
  maxConnections = Infinity;
  #seen: unknown[] = [];

  constructor(readonly server: AppServer) {
    this.count = new SocketCount(server);
    const { highWaterMark = DEFAULTS.highWaterMark } = server;
    const isDefault = highWaterMark === DEFAULTS.highWaterMark;
    this.highWaterMark = isDefault || highWaterMark === undefined ? HIGH_WATER_MARK : highWaterMark;
    const onChange = (event: string | symbol): void => {
      const matters = event === 'connect' || CONNECTION_EVENTS.includes(event as string);
      if (matters) process.nextTick(() => this.#read());
    };
    server.on('newListener', onChange).on('removeListener', onChange);
  }

  attach(connections: OpenConnections): void {
    this.attached.push(connections);
    this.#read();
  }

  /** Settings are plain properties, so a change is noticed only with the next request. */
  refresh(): void {
    const { server } = this;
    const seen = this.#seen;
    const isSame =
      seen[0] === server.headersTimeout &&
      seen[1] === server.requestTimeout &&
      seen[2] === server.timeout &&
      seen[3] === server.maxConnections &&
      seen[4] === server.maxHeadersCount &&
      seen[5] === server.maxRequestsPerSocket;
    if (!isSame) this.#read();
  }

  #read(): void {
    const { server } = this;
    this.#seen = [
      server.headersTimeout,
      server.requestTimeout,
      server.timeout,
      server.maxConnections,
      server.maxHeadersCount,
      server.maxRequestsPerSocket,
    ];
    const listeners = CONNECTION_EVENTS.flatMap((event) => server.rawListeners(event));
    this.listeners = listeners.filter((listener) => !isNodesListener(listener));
    this.maxConnections =
      server.maxConnections === 0 ? LIMIT_OF_ZERO : (server.maxConnections ?? Infinity);
    this.maxHeaderSize =
      server.maxHeaderSize || (maxHeaderSize === USUAL_HEADER_SIZE ? 0 : maxHeaderSize);
    this.maxHeadersCount = Number(server.maxHeadersCount) || 0;
    this.maxRequestsPerSocket = Number(server.maxRequestsPerSocket) || 0;
    this.requestTimeout = chosen(server, 'requestTimeout');
    const limits = [chosen(server, 'headersTimeout'), this.requestTimeout].filter(Boolean);
    const terms = {
      announces: this.listeners.length > 0 || server.timeout > 0 || this.maxConnections < Infinity,
      takesConnect: server.listenerCount('connect') > 0,
      headTimeout: limits.length > 0 ? Math.ceil(Math.min(...limits)) : 0,
    };
    for (const { addon } of this.attached) addon.show(terms);
  }
}
