import type { Exchange } from '../exchange';
import type { Handler } from '../handler';
import { refuseWebSocket } from '../refuse-websocket';
import { acceptLazyRequests } from './accept-lazy-requests';
import { LazyRequest } from './lazy-request';
import { LazyResponse } from './lazy-response';
import { sendResponse } from './send-response';

type Fetch = (request: Request, env: Exchange['env']) => unknown;

/** A bare function needs `--interface fetch`. */
export type FetchApp = { fetch: Fetch } | Fetch;

export function fetchHandler(app: FetchApp): Handler {
  const target = 'fetch' in app ? app : { fetch: app };
  acceptLazyRequests();
  Object.defineProperty(globalThis, 'Response', {
    value: LazyResponse,
    writable: true,
    configurable: true,
  });

  return {
    handle(exchange) {
      if (refuseWebSocket(exchange)) return;
      const result = target.fetch(new LazyRequest(exchange) as unknown as Request, exchange.env);
      if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') {
        return sendResponse(exchange, result);
      }
      (result as PromiseLike<unknown>).then(
        (response) => sendResponse(exchange, response),
        (error) => exchange.fail(error),
      );
    },
  };
}
