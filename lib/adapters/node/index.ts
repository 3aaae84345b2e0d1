import { captureRejectionSymbol } from 'node:events';
import type { Server } from 'node:http';
import type { Handler } from '../../request/handler';
import { refuseWebSocket } from '../../request/refuse-websocket';
import { type AppServer, kCapture } from './internals';
import { messageClasses } from './message-classes';
import { RequestDriver } from './request-driver';
import { upgrade } from './upgrade';

/** Gives each request to `given` as a `request` or `upgrade` event. */
export function nodeHandler(given: Server): Handler {
  const server = given as AppServer;
  const classes = messageClasses(server);
  failOnRejection(server);
  return {
    wantsRawHeaders: true,
    handle(exchange) {
      if (exchange.isUpgrade ? upgrade(exchange, server, classes) : refuseWebSocket(exchange))
        return;
      new RequestDriver(exchange, server, classes).dispatch();
    },
  };
}

/** `emit` drops what listeners return, unless the emitter captures rejections. */
function failOnRejection(server: AppServer): void {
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
