import type { Exchange } from './exchange';
import type { OpenConnections } from './server/connections';

/** A worker gives each request to a handler, which calls the app through one of the interfaces. */
export interface Handler {
  /** If this is true, an HTTP request brings its `rawHeaders`, which cost a little to pass. */
  readonly wantsRawHeaders?: boolean;
  /** Each server that will use the handler calls this first. */
  attach?(connections: OpenConnections): void;
  /** If this throws, the caller passes the error to `exchange.reply.fail`. */
  handle(exchange: Exchange): void;
}
