import type { Exchange } from './exchange';

/** A worker gives each request to a handler, which calls the app through one of the interfaces. */
export interface Handler {
  /** If this is true, an HTTP request brings its `rawHeaders`, which cost a little to pass. */
  readonly wantsRawHeaders?: boolean;
  /** If this throws, the caller passes the error to `exchange.reply.fail`. */
  handle(exchange: Exchange): void;
}
