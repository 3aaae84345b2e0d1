import { patchFetchClass } from '../../common/node-internals';
import type { Exchange } from '../../request/exchange';
import type { Handler } from '../../request/handler';
import { refuseWebSocket } from '../../request/refuse-websocket';
import { TO_NATIVE, wrapFetch, wrappedRequest } from './accept-lazy-requests';
import { FOOLS_NATIVE_REQUEST, LazyRequest } from './lazy-request';
import { LazyResponse } from './lazy-response';
import { sendResponse } from './send-response';

type Fetch = (request: Request, env: Exchange['env']) => unknown;

/** A bare function needs `--interface fetch`. */
export type FetchApp = { fetch: Fetch } | Fetch;

/** `appSawRequest` says that the app may have kept or extended Node's Request while it loaded. */
export function fetchHandler(app: FetchApp, appSawRequest: boolean): Handler {
  const target = 'fetch' in app ? app : { fetch: app };
  const needsRealRequests = appSawRequest && !FOOLS_NATIVE_REQUEST;
  wrapFetch();
  patchFetchClass('Request', (LazyRequest.prototype.constructor = wrappedRequest()));
  patchFetchClass('Response', LazyResponse);

  return {
    handle(exchange) {
      if (refuseWebSocket(exchange)) return;
      const lazy = new LazyRequest(exchange);
      const request = needsRealRequests ? lazy[TO_NATIVE]() : (lazy as unknown as Request);
      const result = target.fetch(request, exchange.env);
      if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') {
        return sendResponse(exchange, result);
      }
      (result as PromiseLike<unknown>).then(
        (response) => sendResponse(exchange, response),
        (error) => exchange.reply.fail(error),
      );
    },
  };
}
