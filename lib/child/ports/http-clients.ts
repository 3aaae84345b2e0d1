import type { ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { isHttpServer } from '../../app/app-kinds';
import { EVENT_STREAM } from '../../common/http-text';
import { checkResponses, headOf, responseOn } from '../../common/node-internals';

/** A client that keeps its connection busy sends again within this time, and is told to close. */
const NEXT_REQUEST_MS = 250;
const POLL_MS = 10;

/** Follows the HTTP connections on the app's other ports, so that a leaving child cuts none off. */
export class HttpClients {
  readonly #servers = new Set<Server>();
  readonly #sockets = new Set<Socket>();
  #keepAliveEndedAt: number | undefined;
  readonly #track = (socket: Socket): void => {
    this.#sockets.add(socket);
    socket.once('close', () => this.#sockets.delete(socket));
  };

  follow(server: Server): void {
    if (!isHttpServer(server)) return;
    this.#servers.add(server);
    server.once('close', () => this.#servers.delete(server));
    checkResponses("finishing requests on the app's other ports");
    const event = 'setSecureContext' in server ? 'secureConnection' : 'connection';
    // A server may listen again after it has closed.
    server.off(event, this.#track).on(event, this.#track);
  }

  /** Makes each reply from now on the last on its connection. */
  endKeepAlive(): void {
    if (this.#keepAliveEndedAt !== undefined) return;
    this.#keepAliveEndedAt = performance.now();
    const makeLast = (_: unknown, response: ServerResponse): void => {
      if (!response.headersSent) response.shouldKeepAlive = false;
    };
    for (const response of this.#responses()) makeLast(response.req, response);
    for (const server of this.#servers) server.prependListener('request', makeLast);
  }

  /** Resolves once no request is under way. Call `endKeepAlive` first. */
  async drain(): Promise<void> {
    const quietAt = (this.#keepAliveEndedAt ?? 0) + NEXT_REQUEST_MS;
    const mayBeAsked = () => this.#sockets.size > 0 && performance.now() < quietAt;
    while (mayBeAsked() || this.#responses().length > 0) await sleep(POLL_MS);
    for (const socket of this.#sockets) socket.unref();
  }

  endEventStreams(): void {
    for (const response of this.#responses()) {
      if (response.writableEnded || !EVENT_STREAM.test(headOf(response))) continue;
      // The app does not know of this end, and its next write would be an uncaught error.
      response.on('error', () => {}).end();
    }
  }

  #responses(): ServerResponse[] {
    return [...this.#sockets].flatMap((socket) => responseOn(socket) ?? []);
  }
}
