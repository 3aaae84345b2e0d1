import type { ServerResponse } from 'node:http';
import type { ServerHttp2Session } from 'node:http2';
import type { Server, Socket } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { checkResponses } from '../../common/node-internals';
import { type Connection, Http1Connection, Http2Connection, isStream } from './connections';

/**
 * A connection with no request under way gets this long to bring one, or to end its streams. It is
 * also how long Node's servers keep an idle connection, so clients are used to it.
 */
const QUIET_MS = 5000;
const HURRIED_QUIET_MS = 2000;
/** An app that has closed its server gets this long to end its streams in its own way. */
const OWN_ENDING_MS = 250;
/** The end of an event stream gets this long to be sent. */
const LAST_BYTES_MS = 100;
const POLL_MS = 10;

const pause = (): Promise<void> => sleep(POLL_MS, undefined, { ref: false });

/** Follows the connections of one server on the app's other ports, so that leaving loses no request. */
export class WebClients {
  readonly #connections = new Map<Socket, Connection>();
  #drained: Promise<void> | undefined;
  #isCutting = false;

  /** A child is in a hurry if no other can serve until it has exited. */
  constructor(
    private readonly server: Server,
    private readonly isInHurry: () => boolean,
  ) {
    checkResponses("finishing requests on the app's other ports");
    let newest: Socket;
    const track = (socket: Socket): void => {
      newest = socket;
      this.#connections.set(socket, new Http1Connection(socket));
      socket.once('close', () => this.#connections.delete(socket));
    };
    // A TLS connection has two sockets, of which only the first exists during the handshake.
    server.prependListener('connection', track).prependListener('secureConnection', track);
    // Node makes a session in its own listener for the socket, which runs just after ours.
    server.prependListener('session', (session: ServerHttp2Session) => {
      this.#connections.set(newest, new Http2Connection(session));
    });
  }

  /** Sends the clients away, and resolves once nothing but streams is left. Stop accepting first. */
  drain(): Promise<void> {
    return (this.#drained ??= this.#drain());
  }

  /** Ends the event streams now, and cuts every connection once no other request is under way. */
  endStreams(): void {
    for (const connection of this.#connections.values()) connection.endEventStreams();
    if (!this.#isCutting) void this.#cut();
    this.#isCutting = true;
  }

  /** Call this when the app closes the server. Its callback would wait for the streams for ever. */
  async helpToClose(): Promise<void> {
    await this.drain();
    if (this.#connections.size === 0) return;
    await sleep(OWN_ENDING_MS);
    this.endStreams();
  }

  #isBusy(connection: Connection): boolean {
    return connection.requests().some((request) => !isStream(request, this.isInHurry()));
  }

  async #drain(): Promise<void> {
    // The first such listener would change how an HTTP/2 server treats its streams.
    if (this.server.listenerCount('request') > 0) {
      this.server.prependListener('request', (_: unknown, response: ServerResponse) => {
        response.shouldKeepAlive = false;
      });
    }
    const beganAt = performance.now();
    const busyAt = new WeakMap<Connection, number>();
    while (this.#connections.size > 0) {
      const now = performance.now();
      // A request that came while this process was held up is read first.
      await nextTurn();
      let lastBusyAt = beganAt;
      for (const connection of this.#connections.values()) {
        connection.dismiss(now - beganAt);
        if (this.#isBusy(connection)) busyAt.set(connection, performance.now());
        lastBusyAt = Math.max(lastBusyAt, busyAt.get(connection) ?? 0);
      }
      if (now >= lastBusyAt + (this.isInHurry() ? HURRIED_QUIET_MS : QUIET_MS)) break;
      await pause();
    }
    for (const [socket, connection] of this.#connections) {
      connection.closeIfIdle();
      socket.unref();
    }
  }

  async #cut(): Promise<void> {
    while ([...this.#connections.values()].some((each) => this.#isBusy(each))) await pause();
    if (this.#connections.size > 0) await sleep(LAST_BYTES_MS);
    for (const socket of this.#connections.keys()) socket.destroy();
  }
}
