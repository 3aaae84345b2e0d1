import { captureRejectionSymbol } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { Handler } from '../handler';
import { refuseWebSocket } from '../refuse-websocket';
import { isFastify, isHttpServer, isKoa, isNest, type NodeApp } from './app-kinds';
import type { AppProcess } from './app-process';
import { pretendToListen } from './capture-listen';
import { Connection } from './connection';
import { type AppServer, kCapture } from './internals';
import { messageClasses } from './message-classes';

/** For what SIGTERM handlers start and do not return, such as closing a database pool. */
const SHUTDOWN_GRACE = { idleFor: 50, atMost: 5000 };

/** `listened` is the server, if any, that has the app as its handler and has called listen(). */
export async function nodeHandler(
  app: NodeApp,
  listened: Server | undefined,
  appProcess: AppProcess | undefined,
): Promise<Handler> {
  const server = (await serverOf(app, listened)) as AppServer;
  const classes = messageClasses(server);
  failOnRejection(server);
  appProcess?.noteSignals();

  let opened = server.listening;
  server.once('listening', () => (opened = true));
  return {
    handle(exchange) {
      // The app has closed its server, so it wants no more requests.
      if (opened && !server.listening) exchange.env.blade.retire();
      if (!refuseWebSocket(exchange)) new Connection(exchange, server, classes).dispatch();
    },
    async close() {
      // An exported app has not listened, and closing its server must work all the same.
      if (!opened) pretendToListen(server);
      if (await appProcess?.terminate()) await appProcess?.wait(SHUTDOWN_GRACE);
      if (!server.listening) return;
      if (isFastify(app) || isNest(app)) await app.close();
      if (server.listening) await new Promise((resolve) => server.close(resolve));
    },
  };
}

async function serverOf(app: NodeApp, listened: Server | undefined): Promise<Server> {
  if (isFastify(app)) {
    await app.ready();
    return app.server;
  }
  if (isNest(app)) {
    await app.init();
    return app.getHttpServer();
  }
  if (isHttpServer(app)) return app;
  return listened ?? createServer(isKoa(app) ? app.callback() : app);
}

/** `emit` drops what listeners return, unless the emitter captures rejections. */
function failOnRejection(server: AppServer): void {
  server[kCapture] = true;
  Reflect.set(
    server,
    captureRejectionSymbol,
    (error: unknown, _event: unknown, ...args: unknown[]) => {
      const connection = Connection.of(args[1]);
      if (connection) connection.fail(error);
      else void Promise.reject(error);
    },
  );
}
