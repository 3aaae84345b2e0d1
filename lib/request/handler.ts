import type { Exchange } from './exchange';

/** What a worker runs for each request: one of the interfaces, around the app. */
export interface Handler {
  /** A throw becomes `exchange.reply.fail`. */
  handle(exchange: Exchange): void;
  /** Runs the app's own shutdown hooks, once the worker's requests are done. */
  close?(): Promise<void>;
}
