import type { Exchange } from '../../request/exchange';
import { logFailure, plainReply } from '../../request/reply/failures';
import type { OpenConnections } from '../../request/server/connections';
import type { Request } from './internals';
import { Link } from './link';
import type { ServerTerms } from './server-terms';
import { ClientSocket } from './socket';

/** Makes and announces the sockets of one of the app's servers, and closes them when that asks. */
export class Links {
  constructor(private readonly terms: ServerTerms) {
    const { server } = terms;
    const { close, closeIdleConnections, closeAllConnections } = server;
    let isClosing = false;
    server.on('listening', () => (terms.isServerClosed = false));
    // Node's own methods see only the connections that its parser has.
    Object.assign(server, {
      close: (...args: []) => {
        terms.isServerClosed = true;
        // The pool goes on, so the connections are left for its other workers.
        for (const link of this.#idle()) if (!link.isTapped) link.close();
        isClosing = true;
        try {
          return close.apply(server, args);
        } finally {
          isClosing = false;
        }
      },
      closeIdleConnections: () => {
        for (const link of isClosing ? [] : this.#idle()) link.socket.destroy();
        closeIdleConnections?.call(server);
      },
      closeAllConnections: () => {
        for (const socket of this.#sockets()) socket.destroy();
        closeAllConnections?.call(server);
      },
    });
  }

  attach(connections: OpenConnections): void {
    const { terms } = this;
    terms.attach(connections);
    connections.onOpened = (connection, addresses) => {
      if (this.#isFull(addresses)) return connections.addon.end(connection, 'close', '');
      const link = new Link(terms, connections, connection, true, addresses, false);
      this.#announce(link);
      if (!link.isTapped && !link.isTaken) link.setTapped(false);
    };
  }

  /** Returns the link for a request. If the app will not have its client, this ends the request. */
  of(exchange: Exchange): Link | undefined {
    const { connections, connection, isHttp, env, reply } = exchange;
    const known = isHttp ? connections.known.get(connection) : undefined;
    if (known instanceof Link) {
      if (known.terms === this.terms && known.hasClientOf(env)) return known;
      known.close();
    } else if (this.#isFull(env)) {
      // The refusal is ours, and must not count against the app's route.
      env.blade.route = '(refused)';
      // A reset would make a web server think that the pool is down, and cost other clients too.
      return void reply.respond(...plainReply(503));
    }
    const isBrief =
      !isHttp || (exchange.isLast && (exchange.bodyless || exchange.input.hasArrived));
    const link = new Link(this.terms, connections, connection, isHttp, env, isBrief);
    this.#announce(link);
    if (!link.isClosed && !link.isTaken) return link;
    if (isHttp) reply.destroy();
    else reply.respond(...plainReply(403));
    return undefined;
  }

  #isFull(addresses: Readonly<Record<string, unknown>>): boolean {
    const { server } = this.terms;
    if (server._connections < this.terms.maxConnections) return false;
    // node:http would have closed such a connection by now, so it must not keep a client out.
    const stale = this.#idle().find(
      ({ connections, connection }) =>
        server.keepAliveTimeout > 0 &&
        Number(connections.addon.quietFor(connection)) > server.keepAliveTimeout,
    );
    stale?.socket.destroy();
    if (stale) return false;
    server.emit('drop', {
      localAddress: addresses.SERVER_ADDR,
      localPort: Number(addresses.SERVER_PORT),
      remoteAddress: addresses.REMOTE_ADDR,
      remotePort: Number(addresses.REMOTE_PORT),
    });
    return true;
  }

  #announce(link: Link): void {
    const { server, listeners } = this.terms;
    if (server.timeout) link.setTimeout(server.timeout);
    try {
      for (const listener of listeners) listener.call(server, link.socket);
    } catch (error) {
      logFailure('a connection listener failed', {}, error);
      link.socket.destroy();
    }
  }

  #kept(): Link[] {
    const known = this.terms.attached.flatMap((connections) => [...connections.known.values()]);
    return known.filter((each): each is Link => each instanceof Link && each.terms === this.terms);
  }

  #idle(): Link[] {
    const isIdle = ({ connections, connection }: Link) => connections.addon.isIdle(connection);
    return this.#kept().filter((link) => (!link.request || link.request.isEnded) && isIdle(link));
  }

  /** A socket over FastCGI is found only by its request. */
  #sockets(): ClientSocket[] {
    const exchanges = this.terms.attached.flatMap((connections) => connections.exchanges);
    const ofRequests = exchanges.map((exchange): unknown => (exchange?.request as Request)?.socket);
    return [...this.#kept().map(({ socket }) => socket), ...ofRequests].filter(
      (each): each is ClientSocket =>
        each instanceof ClientSocket && each.server === this.terms.server,
    );
  }
}
