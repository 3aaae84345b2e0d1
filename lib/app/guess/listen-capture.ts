import type { ListenOptions, Server } from 'node:net';
import { isUnreferenced } from '../../common/node-internals';
import { isWebServer, type WebServer } from '../app-kinds';
import type { Host } from '../host';
import { refuseClientChecks } from '../servers/client-checks';
import { listenAfterAll, takeOverListen } from '../servers/listen';
import { rememberRequestListeners, serves } from './request-listeners';

export interface Listened {
  server: WebServer;
  options: ListenOptions;
}

const portOf = ({ options }: Listened): number => Number(options.port ?? 0);

/** For `localhost`, Fastify starts one more server on the same port for each further address. */
function areTwins(first: Listened, second: Listened): boolean {
  if (portOf(first) !== portOf(second)) return false;
  return first.server.listeners('request').some((listener) => serves(second.server, listener));
}

/** Says why a server may not be the app's main one, if there is a reason to think so. */
export function doubtAbout({ server, options }: Listened): string | undefined {
  if (isUnreferenced(server)) return 'the app called unref() on it';
  const { PORT } = process.env;
  const isElsewhere = PORT && String(options.path ?? options.port) !== PORT;
  return isElsewhere ? `PORT is ${PORT}` : undefined;
}

/** Takes over the listen() calls of the servers that may be the pool's, until one is chosen. */
export class ListenCapture {
  /** This is called for each web server that is not taken over, and so opens its port. */
  onOther: ((other: Listened) => void) | undefined;
  /** These listen() calls were taken over, and opened no port. */
  taken: Listened[] = [];
  /** This lists every web server that called listen() during start-up, taken over or not. */
  #started: Listened[] | undefined = [];
  #wanted: (server: WebServer) => boolean = () => this.undoubted === undefined;

  constructor(private readonly host: Host) {
    takeOverListen((server, options) => this.#take(server, options));
    rememberRequestListeners();
  }

  get started(): readonly Listened[] {
    return this.#started ?? [];
  }

  /** This is the first server taken over against which `doubtAbout` has nothing. */
  get undoubted(): Listened | undefined {
    return this.taken.find((taken) => doubtAbout(taken) === undefined);
  }

  serverOf(app: unknown): WebServer | undefined {
    return [...this.taken, ...this.started].find(({ server }) => serves(server, app))?.server;
  }

  /** Stops recording servers, since a running app may start any number and they would leak. */
  endStartUp(): void {
    this.#started = undefined;
    for (const { server } of this.taken) refuseClientChecks(server, this.host);
  }

  /** From now on, takes over a listen() call only if it is the first for a server of `app`. */
  restrictTo(app: unknown): void {
    this.#wanted = (server) =>
      serves(server, app) && !this.taken.some((taken) => serves(taken.server, app));
  }

  /** Lets the servers that were taken over open their ports after all, except for those kept. */
  keepOnly(keep: (taken: Listened) => boolean): void {
    const released = this.taken.filter((taken) => !keep(taken));
    this.taken = this.taken.filter((taken) => !released.includes(taken));
    for (const { server, options } of released) listenAfterAll(server, options);
  }

  #take(server: Server, options: ListenOptions): boolean {
    if (!isWebServer(server)) return false;
    const listened = { server, options };
    if (this.taken.some((taken) => areTwins(taken, listened))) return true;
    this.#started?.push(listened);
    if (this.#wanted(server)) {
      // During start-up `keepOnly` may still release it, so `endStartUp` makes this check.
      if (!this.#started) refuseClientChecks(server, this.host);
      return this.taken.push(listened) > 0;
    }
    this.onOther?.(listened);
    return false;
  }
}
