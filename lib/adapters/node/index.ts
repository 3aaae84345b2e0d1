import { captureRejectionSymbol } from 'node:events';
import type { Server } from 'node:http';
import type { Handler } from '../../request/handler';
import { refuseWebSocket } from '../../request/refuse-websocket';
import { type AppServer, kCapture } from './internals';
import { Links } from './links';
import { messageClasses } from './message-classes';
import { RequestDriver } from './request-driver';
import { isTooLarge } from './request-events';
import { fillHead } from './request-head';
import { ServerTerms } from './server-terms';
import { upgrade } from './upgrade';

/** Gives `given` the sockets, requests and errors that node:http's own parser would. */
export function nodeHandler(given: Server): Required<Handler> {
  const server = given as AppServer;
  const terms = new ServerTerms(server);
  const links = new Links(terms);
  const classes = messageClasses(server, terms.highWaterMark);
  failOnRejection(server);
  return {
    wantsRawHeaders: true,
    attach: (connections) => links.attach(connections),
    handle(exchange) {
      if (!exchange.isHttp && refuseWebSocket(exchange)) return;
      terms.refresh();
      const link = links.of(exchange);
      if (!link) return;
      link.requestCount++;
      const req = new classes.Request(link.socket);
      fillHead(req, exchange, server);
      if (exchange.isUpgrade && !isTooLarge(req, link) && upgrade(exchange, link, req)) return;
      new RequestDriver(exchange, link, req, classes).dispatch();
    },
  };
}

/** `emit` drops what listeners return, unless the emitter captures rejections. */
function failOnRejection(server: AppServer): void {
  // An app that has asked for that gets Node's own answer.
  if (server[kCapture] && !Object.hasOwn(server, captureRejectionSymbol)) return;
  server[kCapture] = true;
  Reflect.set(
    server,
    captureRejectionSymbol,
    (error: unknown, _event: unknown, ...args: unknown[]) => {
      const driver = RequestDriver.of(args[1]);
      if (driver) driver.fail(error);
      else void Promise.reject(error);
    },
  );
}
